//! One round of requests to shards, and their replies.

use arsp_core::Result;
use arsp_core::error::if_it_fits;
use arsp_core::parts::Reply;
use arsp_core::wire::{self, Reader, Writer};

use super::{Shard, Traffic};
use crate::pg::query::remote_calls::RemoteCalls;
use crate::pg::runtime::memory::Scratch;
use crate::resources::{Reservation, Resources};

/// PostgreSQL holds about so many copies of a message until the round ends, counting one in hexadecimal as two.
const COPIES_OF_A_REQUEST: usize = 8;
const COPIES_OF_A_REPLY: usize = 3;

/// The requests may take one part in this many of the memory that is left, with their copies. So may the replies.
const SHARES_OF_THE_LIMIT: usize = 3;

/// In hexadecimal, a message must fit in one value.
const LONGEST_MESSAGE: usize = 400 << 20;

/// A shard that has not done what it was asked.
pub struct Unanswered {
    pub shard: usize,
    pub reason: String,
}

pub struct Exchange<'a> {
    shards: &'a [Shard],
    traffic: &'a mut Traffic,
    resources: &'a Resources<'a>,
    calls: RemoteCalls<'a>,
    /// The bytes that one shard's request or reply may take, with its copies.
    room: usize,
    /// For each shard, whether no reply is to come from it.
    is_settled: Vec<bool>,
    unanswered: Vec<Unanswered>,
    reservations: Vec<Reservation<'a>>,
    /// It holds PostgreSQL's copies.
    _memory: Scratch,
}

impl<'a> Exchange<'a> {
    pub fn new(shards: &'a [Shard], traffic: &'a mut Traffic, resources: &'a Resources) -> Self {
        Exchange {
            room: resources.context.memory_left() / SHARES_OF_THE_LIMIT / shards.len().max(1),
            is_settled: vec![true; shards.len()],
            shards,
            traffic,
            resources,
            calls: RemoteCalls::default(),
            unanswered: Vec::new(),
            reservations: Vec::new(),
            _memory: Scratch::enter(),
        }
    }

    /// Adds a request for the shard with this number.
    pub fn ask(
        &mut self,
        shard: usize,
        write_task: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        let context = &self.resources.context;
        let most_bytes = |copies: usize| LONGEST_MESSAGE.min(self.room / copies);
        let write = || {
            let mut writer = Writer::new(context);
            self.shards[shard]
                .address
                .as_ref()
                .expect("the first pass has addressed it")
                .write(&mut writer)?;
            writer.word(most_bytes(COPIES_OF_A_REPLY) as u64)?;
            write_task(&mut writer)?;
            wire::seal(writer.message(), context)
        };
        let request =
            if_it_fits(write())?.filter(|request| request.len() <= most_bytes(COPIES_OF_A_REQUEST));
        let Some(request) = request else {
            self.pass_over(shard, "its request needs a higher arsp.memory_limit");
            return Ok(());
        };
        self.reservations.push(self.resources.set_aside(COPIES_OF_A_REQUEST * request.len())?);
        self.calls.add(&self.shards[shard].table, &request);
        self.traffic.bytes += request.len() as u64;
        self.is_settled[shard] = false;
        Ok(())
    }

    fn pass_over(&mut self, shard: usize, why: &str) {
        let Shard { table, remote, .. } = &self.shards[shard];
        let reason = format!("\"{}\" on server \"{}\": {why}", table.name(), remote.server);
        self.unanswered.push(Unanswered { shard, reason });
    }

    /// Sends the requests. As each shard's answer comes, it calls `receive` with the shard's number and what the
    /// task asked for. Returns the shards that gave no such answer.
    pub fn run(
        mut self,
        receive: &mut dyn FnMut(usize, &mut Reader) -> Result<()>,
    ) -> Result<Vec<Unanswered>> {
        let calls = std::mem::take(&mut self.calls);
        let is_sent = !self.is_settled.contains(&false)
            || calls.run(&mut |bytes| self.take_reply(bytes, receive))?;
        let why = if is_sent {
            "it has another version of arsp, or no memory for the request"
        } else {
            "postgres_fdw would not send it the call"
        };
        for shard in 0..self.shards.len() {
            if !self.is_settled[shard] {
                self.pass_over(shard, why);
            }
        }
        Ok(self.unanswered)
    }

    fn take_reply(
        &mut self,
        bytes: &[u8],
        receive: &mut dyn FnMut(usize, &mut Reader) -> Result<()>,
    ) -> Result<()> {
        let context = &self.resources.context;
        self.traffic.bytes += bytes.len() as u64;
        self.reservations.push(self.resources.set_aside(COPIES_OF_A_REPLY * bytes.len())?);
        // A shard that cannot read its request does not know its own number, and sends an empty reply.
        let Some(message) = wire::unseal(bytes, context)?.filter(|message| !message.is_empty())
        else {
            return Ok(());
        };
        let mut reader = Reader::new(&message, context);
        match Reply::read(&mut reader, &mut self.is_settled)? {
            (shard, Reply::Done { indexes }) => {
                receive(shard, &mut reader)?;
                let server = &self.shards[shard].remote.server;
                for name in indexes.iter().map(|index| format!("{index} on {server}")) {
                    if !self.traffic.indexes.contains(&name) {
                        self.traffic.indexes.push(name);
                    }
                }
            }
            (shard, Reply::Declined(why)) => self.pass_over(shard, &why),
            // Pulling finds the same error, with this server's name for the column.
            (shard, Reply::Failed(error)) if self.shards[shard].has_other_names => {
                self.pass_over(shard, &error.message)
            }
            (_, Reply::Failed(error)) => return Err(error),
        }
        reader.finish()
    }
}
