//! From blocks to a state, checking that they agree with each other.

use alloc::{format, string::String, vec, vec::Vec};

use graph::{Process, State, add, fits, subtract};

use crate::{
    Counts, Error, MAX_PROCESSES,
    blocks::{self, Block},
    refuse,
    rows::{self, Heading},
};

/// What the block beside Allocation means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wants {
    /// The most that a process may ever hold.
    Max,
    /// The most that it may still ask for.
    Need,
    /// What it is waiting for now.
    Request,
}

/// A table that has been read. Printing it shows the working.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sheet {
    pub names: Vec<String>,
    /// Max has been turned into Need.
    pub state: State,
    /// `None` if nothing said which, and the numbers rule out only Max.
    pub wants: Option<Wants>,
    /// Requests that stood beside Max or Need, for the banker to judge: who, and how much.
    pub requests: Vec<(usize, Vec<u32>)>,
}

impl Sheet {
    /// Reads a table. `unnamed` says what the second block is if there are no headings.
    pub fn parse(bytes: &[u8], unnamed: Option<Wants>) -> Result<Self, Error> {
        let mut table = Table(blocks::cut(rows::read(bytes)?)?);
        if let Some(wants) = unnamed {
            table.name_the_unnamed(wants);
        }
        let held: Vec<&Block> = table.under(Heading::Allocation).collect();
        let names = names(&held, table.last_line())?;
        let (wants, wanted) = table.wants(&held, &names)?;
        let mut requests = Vec::new();
        if wants != Some(Wants::Request) {
            for (process, block) in table.by_process(Heading::Request, &names)? {
                requests.push((process, block.counts.clone()));
            }
        }
        let process = |(held, wants): (&&Block, _)| Process {
            holds: held.counts.clone(),
            wants,
        };
        let processes = held.iter().zip(wanted).map(process).collect();
        let state = State {
            available: table.available(&held)?,
            processes,
        };
        Ok(Self {
            names,
            state,
            wants,
            requests,
        })
    }
}

fn names(held: &[&Block], last_line: usize) -> Result<Vec<String>, Error> {
    if held.is_empty() {
        refuse!(last_line, "the table ends without any Allocation rows");
    }
    let mut names: Vec<String> = Vec::new();
    for (index, block) in held.iter().enumerate() {
        let name = block.label.clone().unwrap_or_else(|| format!("P{index}"));
        if index == MAX_PROCESSES {
            refuse!(block.line, "there can be at most {MAX_PROCESSES} processes");
        }
        if block.label.is_some() != held[0].label.is_some() {
            refuse!(block.line, "some rows have a label and some do not");
        }
        if names.iter().any(|known| known.eq_ignore_ascii_case(&name)) {
            refuse!(block.line, "{name} has a second Allocation row");
        }
        names.push(name);
    }
    Ok(names)
}

struct Table(Vec<Block>);

impl Table {
    fn under(&self, heading: Heading) -> impl Iterator<Item = &Block> {
        self.0.iter().filter(move |block| block.heading == heading)
    }

    fn last_line(&self) -> usize {
        self.0.last().map_or(1, |block| block.line)
    }

    fn name_the_unnamed(&mut self, wants: Wants) {
        for block in self
            .0
            .iter_mut()
            .filter(|block| block.heading == Heading::Unnamed)
        {
            block.heading = match wants {
                Wants::Max => Heading::Max,
                Wants::Need => Heading::Need,
                Wants::Request => Heading::Request,
            };
        }
    }

    /// Matches rows to processes by label, or by position if they have none.
    fn by_process(
        &self,
        heading: Heading,
        names: &[String],
    ) -> Result<Vec<(usize, &Block)>, Error> {
        let mut found: Vec<(usize, &Block)> = Vec::new();
        let rows = self.under(heading).count();
        for (position, block) in self.under(heading).enumerate() {
            let process = match &block.label {
                Some(label) => match names
                    .iter()
                    .position(|name| name.eq_ignore_ascii_case(label))
                {
                    Some(process) => process,
                    None => refuse!(block.line, "{label} has no Allocation row"),
                },
                None if rows == names.len() => position,
                None => refuse!(
                    block.line,
                    "{heading:?} has {rows} rows, but Allocation has {}",
                    names.len()
                ),
            };
            if found.iter().any(|&(earlier, _)| earlier == process) {
                refuse!(
                    block.line,
                    "{} has a second {heading:?} row",
                    names[process]
                );
            }
            found.push((process, block));
        }
        found.sort_by_key(|&(process, _)| process);
        Ok(found)
    }

    /// A row for every process, in their order, or none at all.
    fn matrix(
        &self,
        heading: Heading,
        held: &[&Block],
        names: &[String],
    ) -> Result<Vec<&Block>, Error> {
        let rows = self.by_process(heading, names)?;
        let missing =
            (0..names.len()).find(|&p| rows.get(p).is_none_or(|&(process, _)| process != p));
        if let Some(process) = missing
            && !rows.is_empty()
        {
            refuse!(
                held[process].line,
                "{} has no {heading:?} row",
                names[process]
            );
        }
        Ok(rows.into_iter().map(|(_, block)| block).collect())
    }

    fn wants(
        &self,
        held: &[&Block],
        names: &[String],
    ) -> Result<(Option<Wants>, Vec<Vec<u32>>), Error> {
        let matrix = |heading| self.matrix(heading, held, names);
        let counts = |blocks: &[&Block]| blocks.iter().map(|block| block.counts.clone()).collect();
        let (max, need) = (matrix(Heading::Max)?, matrix(Heading::Need)?);
        let unnamed = matrix(Heading::Unnamed)?;
        if !max.is_empty() {
            return Ok((Some(Wants::Max), needs(held, &max, &need)?));
        }
        if !need.is_empty() {
            return Ok((Some(Wants::Need), counts(&need)));
        }
        if let Some(first) = unnamed.first() {
            if needs(held, &unnamed, &[]).is_ok() {
                refuse!(
                    first.line,
                    "is {} Max, Need or Request? Put a line such as \"Allocation Max Available\" on top, or use --max, --need or --request",
                    Counts(&first.counts)
                );
            }
            return Ok((None, counts(&unnamed)));
        }
        let request = matrix(Heading::Request)?;
        if request.is_empty() {
            refuse!(
                self.last_line(),
                "the table ends without Max, Need or Request rows"
            );
        }
        Ok((Some(Wants::Request), counts(&request)))
    }

    fn vector(&self, heading: Heading) -> Result<Option<&Block>, Error> {
        let first = self.under(heading).next();
        if let Some(first) = first
            && let Some(other) = self
                .under(heading)
                .find(|other| other.counts != first.counts)
        {
            refuse!(
                other.line,
                "{heading:?} is {} here, but {} on line {}",
                Counts(&other.counts),
                Counts(&first.counts),
                first.line
            );
        }
        Ok(first)
    }

    fn available(&self, held: &[&Block]) -> Result<Vec<u32>, Error> {
        let stated = self.vector(Heading::Available)?;
        let Some(total) = self.vector(Heading::Total)? else {
            let Some(stated) = stated else {
                refuse!(
                    self.last_line(),
                    "the table ends without an Available or a Total line"
                );
            };
            return Ok(stated.counts.clone());
        };
        let mut allocated = vec![0; total.counts.len()];
        held.iter()
            .for_each(|block| add(&mut allocated, &block.counts));
        if !fits(&allocated, &total.counts) {
            refuse!(
                total.line,
                "Total is less than the {} allocated",
                Counts(&allocated)
            );
        }
        let mut left = total.counts.clone();
        subtract(&mut left, &allocated);
        if let Some(stated) = stated
            && stated.counts != left
        {
            refuse!(
                stated.line,
                "Available is {}, but Total less Allocation is {}",
                Counts(&stated.counts),
                Counts(&left)
            );
        }
        Ok(left)
    }
}

/// Need = Max − Allocation, which must agree with `stated` if the table has Need as well.
fn needs(held: &[&Block], max: &[&Block], stated: &[&Block]) -> Result<Vec<Vec<u32>>, Error> {
    let mut needs = Vec::new();
    for (process, (held, max)) in held.iter().zip(max).enumerate() {
        if !fits(&held.counts, &max.counts) {
            refuse!(
                max.line,
                "Max {} is less than Allocation {}",
                Counts(&max.counts),
                Counts(&held.counts)
            );
        }
        let mut need = max.counts.clone();
        subtract(&mut need, &held.counts);
        if let Some(stated) = stated.get(process)
            && stated.counts != need
        {
            refuse!(
                stated.line,
                "Need is {}, but Max less Allocation is {}",
                Counts(&stated.counts),
                Counts(&need)
            );
        }
        needs.push(need);
    }
    Ok(needs)
}
