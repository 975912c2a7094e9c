//! Orders on a cloud service: which the journal has an answer for, and how the others are sent together.
//!
//! An order that runs alone is journalled under its own place. Orders that share jobs form a batch, whose circuits
//! are journalled before any is sent, with each order's share in them. A replay reads the shares and packs nothing
//! again. So it finds every paid shot, whatever is now asked for beside it and however the packer has changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use qrun_sim::Counts;

use super::pack::{Batch, Packed};
use super::remote::Remote;
use super::replay::{Lineup, same_points};
use super::sampling::{Delivery, Order, SharedCircuit, number_jobs};
use super::split::JobSplit;
use super::{Cost, RunError, Runner, Sampling, Stop};
use crate::Program;
use crate::digest::Digest;
use crate::journal::{JournalError, Share, StoredBatch, StoredCircuit};
use crate::program::{Layouts, Size};

/// Orders that are seen through together, by their numbers.
enum Group {
    Alone(usize),
    Batch(String, Vec<(usize, Share)>),
    Unsent(Vec<usize>),
}

impl Group {
    fn members(&self) -> Vec<usize> {
        match self {
            Self::Alone(order) => vec![*order],
            Self::Batch(_, shares) => shares.iter().map(|(order, _)| *order).collect(),
            Self::Unsent(orders) => orders.clone(),
        }
    }
}

impl Runner {
    pub(super) fn deliver_remotely(
        &self,
        remote: &Arc<Remote>,
        orders: &[Order],
    ) -> Result<Vec<Delivery>, RunError> {
        let mut deliveries: Vec<_> = orders.iter().map(|_| Delivery::default()).collect();
        let mut is_detached = false;
        for group in self.groups(remote, orders)? {
            let members = group.members();
            let found = match group {
                Group::Alone(order) => self.run_alone(remote, &orders[order]).map(|delivery| vec![delivery]),
                Group::Batch(place, shares) => self.run_batch(remote, &place, orders, &shares),
                Group::Unsent(unsent) => self.run_unsent(remote, orders, &unsent),
            };
            match found {
                // Whoever detaches wants the later groups sent too.
                Err(RunError::Stopped(Stop::Detached)) => is_detached = true,
                found => members.into_iter().zip(found?).for_each(|(order, found)| deliveries[order] = found),
            }
        }
        if is_detached { Err(Stop::Detached.into()) } else { Ok(deliveries) }
    }

    /// What the journal knows comes first, so that a replay that has strayed is caught before anything new is sent.
    fn groups(&self, remote: &Remote, orders: &[Order]) -> Result<Vec<Group>, RunError> {
        let mut groups = Vec::new();
        let mut batches = BTreeMap::<String, Vec<_>>::new();
        let mut unsent = Vec::new();
        for (number, order) in orders.iter().enumerate().filter(|(_, order)| !order.request.points.is_empty())
        {
            if remote.run.has_jobs_at(self.name(), &order.place)? {
                groups.push(Group::Alone(number));
            } else if let Some((batch, share)) = remote.run.share(self.name(), &order.place)? {
                batches.entry(batch).or_default().push((number, share));
            } else {
                unsent.push(number);
            }
        }
        groups.extend(batches.into_iter().map(|(place, shares)| Group::Batch(place, shares)));
        groups.extend((!unsent.is_empty()).then_some(Group::Unsent(unsent)));
        Ok(groups)
    }

    fn run_alone(&self, remote: &Arc<Remote>, order: &Order) -> Result<Delivery, RunError> {
        let Sampling { program, points, shots, .. } = &order.request;
        let limits = &self.target.limits;
        let split = JobSplit::new(limits, points.len(), *shots);
        self.check_circuit_count(split.repeats.saturating_mul(points.len() as u64))?;
        let repeats = split.repeats as usize;
        let circuits = points.iter().flat_map(|point| std::iter::repeat_n((program, &point[..]), repeats));
        let jobs = self.fitted(split, program).jobs();
        let lineup = Lineup {
            place: &order.place,
            shots: split.shots,
            circuits: circuits.collect(),
            jobs: jobs.map(|job| job.start as usize..job.end as usize).collect(),
            wanted: vec![true; repeats * points.len()],
        };
        let harvest = remote.sample(&lineup)?;
        let merge = |repeats: &[Option<Counts>]| {
            repeats
                .iter()
                .flatten()
                .flat_map(Counts::iter)
                .map(|(bits, count)| (bits.clone(), count))
                .collect()
        };
        let cost = |job: &Vec<usize>| Cost::new(1, split.shots.saturating_mul(job.len() as u64));
        Ok(Delivery {
            counts: harvest.counts.chunks(repeats).map(merge).collect(),
            own: harvest.jobs.iter().map(cost).sum(),
            ..Delivery::default()
        })
    }

    fn run_unsent(
        &self,
        remote: &Arc<Remote>,
        orders: &[Order],
        unsent: &[usize],
    ) -> Result<Vec<Delivery>, RunError> {
        let requests: Vec<_> = unsent.iter().map(|&order| &orders[order].request).collect();
        let first = &orders[unsent[0]];
        let Some(Batch { shots, circuits, jobs, slots }) = self.pack(&requests)? else {
            return Ok(vec![self.run_alone(remote, first)?]);
        };
        let stored = |circuit: &Packed| StoredCircuit {
            program: circuit.program.hash().into(),
            point: circuit.point.clone(),
            parts: circuit.parts,
        };
        let batch = StoredBatch { shots, circuits: circuits.iter().map(stored).collect(), jobs };
        // A job's tag follows from its place, and a tag must never stand for two different jobs.
        let contents = Digest::new().bytes(serde_json::json!([batch, slots]).to_string()).hex();
        let place = format!("{}+{}", first.place, &contents[..8]);
        let programs: BTreeMap<_, _> = circuits.iter().map(|it| (it.program.hash(), &it.program)).collect();
        for (hash, program) in programs {
            remote.run.keep_program([self.name(), &place, hash], program.circuit(), &Layouts::default())?;
        }
        let share = |(&order, slots): (&usize, _)| {
            let Sampling { program, points, shots, .. } = &orders[order].request;
            (order, Share { program: program.hash().into(), points: points.clone(), shots: *shots, slots })
        };
        let shares: Vec<_> = unsent.iter().zip(slots).map(share).collect();
        let placed: Vec<_> =
            shares.iter().map(|(order, share)| (orders[*order].place.as_str(), share)).collect();
        remote.run.keep_batch(self.name(), &place, &batch, &placed)?;
        // Even the first sitting runs the journal's copy, so every sitting sends the same text.
        self.run_batch(remote, &place, orders, &shares)
    }

    /// Sees through the jobs of a journalled batch that these orders have a share in.
    fn run_batch(
        &self,
        remote: &Arc<Remote>,
        place: &str,
        orders: &[Order],
        shares: &[(usize, Share)],
    ) -> Result<Vec<Delivery>, RunError> {
        let StoredBatch { shots, circuits, jobs } = remote.run.batch(self.name(), place)?;
        let mut wanted = vec![false; circuits.len()];
        for (order, share) in shares {
            let Order { request, place, .. } = &orders[*order];
            let is_same = share.program == request.program.hash() && share.shots == request.shots;
            if !is_same || !same_points(&share.points, &request.points) {
                return Err(remote.diverged(place));
            }
            for slot in share.slots.iter().flatten() {
                *wanted.get_mut(slot.circuit).ok_or_else(|| damaged("a share lies outside it"))? = true;
            }
        }
        if !jobs.iter().cloned().flatten().eq(0..circuits.len()) {
            return Err(damaged("its jobs do not hold its circuits"));
        }
        let mut programs = BTreeMap::new();
        for StoredCircuit { program: hash, .. } in &circuits {
            if !programs.contains_key(hash) {
                programs.insert(hash, self.recall_program(remote, place, hash)?);
            }
        }
        let lined_up = circuits.iter().map(|it| (&programs[&it.program], &it.point[..])).collect();
        let harvest = remote.sample(&Lineup { place, shots, circuits: lined_up, jobs, wanted })?;

        let first_job = number_jobs(harvest.jobs.len());
        let mut runs = vec![Vec::new(); circuits.len()];
        for (job, members) in (first_job..).zip(&harvest.jobs) {
            members.iter().for_each(|&circuit| runs[circuit].push(SharedCircuit { job, circuit, shots }));
        }
        let deliver = |(order, share): &(usize, Share)| {
            let held = share.slots.iter().flatten().map(|slot| slot.circuit);
            Some(Delivery {
                counts: self.unpack(&orders[*order], &share.slots, &harvest.counts)?,
                own: Cost::default(),
                shared: held.clone().flat_map(|circuit| runs[circuit].iter().copied()).collect(),
                side_by_side: held.map(|circuit| circuits[circuit].parts).max().unwrap_or(1),
            })
        };
        shares.iter().map(deliver).collect::<Option<_>>().ok_or_else(|| damaged("its counts lack some bits"))
    }

    fn recall_program(&self, remote: &Remote, place: &str, hash: &str) -> Result<Program, RunError> {
        let width = self.device().map_or(0, |device| device.num_qubits());
        let found = remote.run.program([self.name(), place, hash], width)?;
        let (circuit, layouts) = found.ok_or_else(|| damaged("one of its programs is missing"))?;
        Ok(Program::new(Size::of(&circuit), circuit, layouts, self.target.device.clone()))
    }
}

fn damaged(reason: &str) -> RunError {
    JournalError::Damaged { what: "a batch of circuits", reason: reason.into() }.into()
}
