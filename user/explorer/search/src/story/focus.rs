//! Cuts a long run down to what happens around its forced switches and its end.

use crate::trace::Trace;
use alloc::collections::BTreeSet;
use alloc::vec::Vec;

/// In a run of more threads than this, only those that the switches name are told of.
const FEW_THREADS: usize = 5;

pub struct Focus<'a> {
    trace: &'a Trace<'a>,
    /// Each forced switch, each return of a thread that one stopped, and the end.
    turning_points: Vec<usize>,
    pinned: Vec<usize>,
    cast: BTreeSet<usize>,
}

impl<'a> Focus<'a> {
    /// `pinned` are positions in the log that must be told of.
    pub fn new(trace: &'a Trace<'a>, pinned: &[usize]) -> Self {
        let steps = &trace.steps;
        let mut turning_points = Vec::from([steps.len()]);
        let mut cast: BTreeSet<_> = steps.last().map(|step| step.thread).into_iter().collect();
        for index in trace.departures() {
            let stopped = steps[index - 1].thread;
            let comes_back = trace.steps_of(stopped, index).next();
            turning_points.extend([index].into_iter().chain(comes_back));
            cast.extend([stopped, steps[index].thread]);
            // Whoever last touched what it touches on its return is the other side of the race.
            let rivals = comes_back
                .into_iter()
                .flat_map(|step| trace.causes(step).last());
            for rival in rivals {
                turning_points.push(rival.step);
                cast.insert(steps[rival.step].thread);
            }
        }
        let pinned: Vec<_> = pinned.iter().map(|&it| trace.step_at(it)).collect();
        turning_points.extend(&pinned);
        cast.extend(pinned.iter().map(|&step| steps[step].thread));
        if trace.threads <= FEW_THREADS || turning_points.len() == 1 {
            cast.extend(0..trace.threads);
        }
        Self {
            trace,
            turning_points,
            pinned,
            cast,
        }
    }

    /// At most `limit` of `items`, which are in order of their `step`.
    pub fn choose<T>(&self, mut items: Vec<T>, limit: usize, step: impl Fn(&T) -> usize) -> Vec<T> {
        if items.len() <= limit {
            return items;
        }
        items.retain(|item| self.cast.contains(&self.trace.steps[step(item)].thread));
        let places = self
            .turning_points
            .iter()
            .map(|&point| items.partition_point(|item| step(item) < point));
        let places: Vec<_> = places.collect();
        // Twice the distance, as a turning point lies between two items.
        let distance = |index: usize| {
            places
                .iter()
                .map(|place| (2 * place).abs_diff(2 * index + 1))
                .min()
        };
        let mut nearest: Vec<_> = (0..items.len()).collect();
        let is_pinned = |index: usize| self.pinned.contains(&step(&items[index]));
        nearest.sort_by_cached_key(|&index| (!is_pinned(index), distance(index)));
        let kept: BTreeSet<_> = nearest.into_iter().take(limit).collect();
        let numbered = items.into_iter().enumerate();
        numbered
            .filter_map(|(index, item)| kept.contains(&index).then_some(item))
            .collect()
    }
}
