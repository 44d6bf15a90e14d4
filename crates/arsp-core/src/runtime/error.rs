//! The one error type, shaped like a PostgreSQL report: a class, a message, a detail and a hint.

use std::fmt;

/// A result whose error can be shown to the user as it is.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, as far as a program needs to know. Each kind has one SQLSTATE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    InvalidArgument,
    Syntax,
    UnknownColumn,
    UnknownKey,
    DuplicateColumn,
    WrongType,
    WrongObject,
    NoOrdering,
    NullValue,
    OutOfRange,
    DivisionByZero,
    Unsupported,
    LimitExceeded,
    MemoryLimit,
    OutOfMemory,
    BadDefinition,
    DamagedIndex,
    DamagedBytes,
    Stopped,
    /// The statement may succeed if it is run again.
    Retry,
    /// The statement's own transaction has changed what the statement is using.
    InUse,
    Internal,
}

impl Kind {
    /// The five-character SQLSTATE.
    pub fn sqlstate(self) -> &'static [u8; 5] {
        match self {
            Kind::InvalidArgument => b"22023",
            Kind::Syntax => b"42601",
            Kind::UnknownColumn => b"42703",
            Kind::UnknownKey => b"P0002",
            Kind::DuplicateColumn => b"42701",
            Kind::WrongType => b"42804",
            Kind::WrongObject => b"42809",
            Kind::NoOrdering => b"42883",
            Kind::NullValue => b"22004",
            Kind::OutOfRange => b"22003",
            Kind::DivisionByZero => b"22012",
            Kind::Unsupported => b"0A000",
            Kind::LimitExceeded => b"54000",
            Kind::MemoryLimit => b"53400",
            Kind::OutOfMemory => b"53200",
            Kind::BadDefinition => b"42P17",
            Kind::DamagedIndex => b"XX002",
            Kind::DamagedBytes => b"22P03",
            Kind::Stopped => b"57014",
            Kind::Retry => b"40001",
            Kind::InUse => b"55006",
            Kind::Internal => b"XX000",
        }
    }

    /// An error of this kind.
    #[cold]
    pub fn error(self, message: impl Into<String>) -> Error {
        Error(Box::new(Report { kind: self, message: message.into(), detail: None, hint: None }))
    }
}

/// The parts of an [`Error`].
#[derive(Clone, Debug)]
pub struct Report {
    pub kind: Kind,
    pub message: String,
    pub detail: Option<String>,
    pub hint: Option<String>,
}

/// A boxed [`Report`], so that results stay small in hot loops.
#[derive(Clone, Debug)]
pub struct Error(Box<Report>);

impl Error {
    /// Adds a sentence of fact.
    pub fn detail(mut self, detail: impl Into<String>) -> Self {
        self.0.detail = Some(detail.into());
        self
    }

    /// Says first what the error is part of.
    pub fn within(mut self, whole: &str) -> Self {
        self.0.message = format!("{whole}: {}", self.0.message);
        self
    }

    /// Adds a remedy.
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }
}

impl std::ops::Deref for Error {
    type Target = Report;

    fn deref(&self) -> &Report {
        &self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// The error for memory that the system refuses.
pub fn out_of_memory() -> Error {
    Kind::OutOfMemory
        .error("out of memory")
        .hint("Lower arsp.memory_limit to what the server can spare, or ask about fewer rows.")
}

/// Shortens user text for a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(200) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// Looks up a keyword argument, ignoring case; the error lists the choices.
pub fn choose<T: Copy>(argument: &str, given: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(given.trim()));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<String> = choices.iter().map(|(name, _)| format!("'{name}'")).collect();
        Kind::InvalidArgument
            .error(format!("invalid value for {argument}: \"{}\"", excerpt(given)))
            .hint(format!("Use one of {}.", names.join(", ")))
    })
}

/// The result of some work that has an alternative, or `None` if it needed more than the memory limit.
pub fn if_it_fits<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind == Kind::MemoryLimit => Ok(None),
        outcome => outcome.map(Some),
    }
}
