//! Keeps rows for the second pass, in bounded memory.

use arsp_core::data::{Label, Row, RowBuffer};
use arsp_core::error::if_it_fits;
use arsp_core::worlds::Reservoir;
use arsp_core::{Context, Result};
use zerocopy::IntoBytes;

use crate::pg::runtime::temp_file::{TempFile, TempSpace};

/// Rows beyond this go to a file, or are read from the table again.
const MOST_BYTES: usize = 16 << 20;
/// With more objects than this, drawing worlds seldom pays, so no sample is taken in advance.
const MOST_SAMPLED_OBJECTS: usize = 256;
/// A row in the file is its label, then its values.
const HEAD: usize = size_of::<Label>() / 8;

/// The rows of the first pass, kept for the second. Once they outgrow their share of memory they go to a
/// temporary file, or are given up if the source can be scanned again.
pub struct Spool {
    dims: usize,
    rows: RowBuffer,
    capacity: usize,
    overflow: Overflow,
    /// Takes the rows that are given up, and all later ones.
    reservoir: Option<Reservoir>,
}

enum Overflow {
    /// The source can be scanned again; true once the rows have been given up for that.
    Rescan(bool),
    File(TempSpace, Option<TempFile>),
}

impl Spool {
    pub fn new(dims: usize, repeatable: bool, context: &Context) -> Spool {
        let overflow = if repeatable {
            Overflow::Rescan(false)
        } else {
            Overflow::File(TempSpace::current(), None)
        };
        Spool {
            dims,
            rows: RowBuffer::new(dims),
            capacity: MOST_BYTES.min(context.memory_limit / 8),
            overflow,
            reservoir: None,
        }
    }

    /// Keeps more in memory, for rows that will all be needed there anyway.
    pub fn enlarged(self, context: &Context) -> Spool {
        Spool { capacity: context.memory_limit / 8, ..self }
    }

    /// Keeps a sample of the rows if it has to give them up.
    pub fn sampling(self, reservoir: Reservoir) -> Spool {
        Spool { reservoir: Some(reservoir), ..self }
    }

    /// The sample, if one was taken of all the rows.
    pub fn take_sample(&mut self) -> Option<Reservoir> {
        self.reservoir.take().filter(|_| !self.is_complete())
    }

    /// A spool that keeps nothing, for a call that makes no second pass.
    pub fn discarding(dims: usize) -> Spool {
        Spool {
            dims,
            rows: RowBuffer::new(dims),
            capacity: 0,
            overflow: Overflow::Rescan(true),
            reservoir: None,
        }
    }

    /// Rows that are in memory already.
    pub fn holding(dims: usize, rows: RowBuffer) -> Spool {
        Spool {
            dims,
            rows,
            capacity: usize::MAX,
            overflow: Overflow::Rescan(false),
            reservoir: None,
        }
    }

    /// Whether [`Spool::replay`] has every row.
    #[inline]
    pub fn is_complete(&self) -> bool {
        !matches!(self.overflow, Overflow::Rescan(true))
    }

    /// Gives the rows up before the first comes, if so many are expected that it would surely have to.
    pub fn expect(&mut self, rows: f64) {
        let bytes = rows * (8 * (HEAD + self.dims)) as f64;
        if let Overflow::Rescan(is_given_up) = &mut self.overflow
            && self.reservoir.is_none()
        {
            *is_given_up |= bytes > 1.5 * self.capacity as f64;
        }
    }

    /// Whether it has any use for further rows.
    pub fn wants_rows(&self) -> bool {
        self.is_complete() || self.reservoir.is_some()
    }

    #[inline]
    pub fn push(&mut self, row: Row, context: &Context) -> Result<()> {
        if self.is_complete() {
            self.rows.push(row, context)?;
            if self.rows.bytes() > self.capacity {
                self.spill(context)?;
            }
        } else if self.reservoir.is_some() {
            self.sample(row, context)?;
        }
        Ok(())
    }

    /// Offers a row to the reservoir. The sample only saves a second scan, so it is given up if it does not fit.
    #[inline]
    fn sample(&mut self, row: Row, context: &Context) -> Result<()> {
        let Some(reservoir) = &mut self.reservoir else { return Ok(()) };
        let fits = if_it_fits(reservoir.offer(row, context))?.is_some();
        if !fits || reservoir.objects() > MOST_SAMPLED_OBJECTS {
            self.reservoir = None;
        }
        Ok(())
    }

    #[cold]
    fn spill(&mut self, context: &Context) -> Result<()> {
        let Overflow::File(space, file) = &mut self.overflow else {
            self.overflow = Overflow::Rescan(true);
            let rows = std::mem::replace(&mut self.rows, RowBuffer::new(self.dims));
            if self.reservoir.is_some() {
                rows.iter().try_for_each(|row| self.sample(row, context))?;
            }
            return Ok(());
        };
        let file = file.get_or_insert_with(|| space.create());
        let mut words = Vec::new();
        for row in self.rows.iter() {
            words.extend(row.label().map(f64::from_bits));
            words.extend(row.values);
            if words.len() >= 512 {
                file.write(words.as_bytes());
                words.clear();
            }
        }
        file.write(words.as_bytes());
        self.rows.clear();
        Ok(())
    }

    /// Calls `visit` on the rows, in the order that they came in.
    pub fn replay(
        &mut self,
        context: &Context,
        mut visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let ticker = context.ticker();
        if let Overflow::File(_, Some(file)) = &mut self.overflow {
            file.rewind();
            let mut words = vec![0.0f64; 32 * (HEAD + self.dims)];
            while let count @ 1.. = file.read(words.as_mut_bytes()) / 8 {
                ticker.tick(count)?;
                for row in words[..count].chunks_exact(HEAD + self.dims) {
                    visit(Row::labelled(
                        std::array::from_fn(|word| row[word].to_bits()),
                        &row[HEAD..],
                    ))?;
                }
            }
        }
        self.rows.iter().try_for_each(|row| ticker.tick(self.dims).and_then(|()| visit(row)))
    }
}
