//! Who wins each pair of patients, added up for each patient and arm.

use super::cox::merge_rounding;
use crate::condition::Result;
use crate::linalg::*;
use crate::numeric::next_up;
use crate::runtime::parallel;
use crate::trial::Groups;

/// So many patients are compared with everyone between two looks at Ctrl-C.
const PATIENTS_PER_TASK: usize = 32;

/// The opponents whose pairs are carried through the outcomes together, within the fastest cache.
const OPPONENTS: usize = 512;

/// One outcome. Patient `i` beats `j` where `least[i] > bar[j]`.
pub struct Level {
    /// The least that the patient's outcome can be, where higher is better.
    least: Vec<f64>,
    /// The most that it can be, plus the margin.
    bar: Vec<f64>,
}

impl Level {
    /// A `value` is NaN where it is missing. With a `status` it is a time, and a censored one is later than that.
    pub fn new(value: &[f64], status: Option<&[f64]>, higher: bool, margin: f64) -> Self {
        let mut value = value.to_vec();
        if status.is_some() {
            merge_rounding(&mut value);
        }
        let bounds = |(i, &value): (usize, &f64)| {
            // A difference that equals the margin must not pass it by rounding error. A change from baseline has that
            // of the larger values that it came from.
            let rounding = if margin > 0.0 { 1e-13 * value.abs() + 1e-8 * margin } else { 0.0 };
            let (least, most) = match status.map(|status| status[i]) {
                _ if value.is_nan() => (f64::NEG_INFINITY, f64::INFINITY),
                Some(0.0) => (next_up(value + 4.0 * rounding), f64::INFINITY),
                _ => (value, value),
            };
            let (least, most) = if higher { (least, most) } else { (-most, -least) };
            (least, most + margin + if most.is_finite() { rounding } else { 0.0 })
        };
        let (least, bar) = value.iter().enumerate().map(bounds).unzip();
        Level { least, bar }
    }

    fn subset(&self, rows: &[usize]) -> Level {
        Level { least: gather(&self.least, rows), bar: gather(&self.bar, rows) }
    }
}

#[derive(Clone)]
pub struct Placements {
    /// Each patient's wins less losses, against each arm.
    pub net: Matrix,
    /// For each level: the pairs that it decides for the arm in the row, against the arm in the column.
    pub wins: Vec<Matrix>,
    /// The levels at which rounding error has decided some pairs.
    pub near_ties: Vec<usize>,
}

impl Placements {
    pub fn new(levels: &[Level], arms: &Groups) -> Result<Self> {
        match levels {
            [level] => Ok(Self::by_sorting(level, arms)),
            _ => Self::pair_by_pair(levels, arms),
        }
    }

    fn by_sorting(level: &Level, arms: &Groups) -> Self {
        let (patients, by_least) = (arms.code.len(), sorted(&level.least));
        let by_bar = (level.least != level.bar).then(|| sorted(&level.bar));
        let by_bar = by_bar.as_ref().unwrap_or(&by_least);
        let (mut net, mut wins) = (zeros(patients, arms.count), zeros(arms.count, arms.count));
        for opponent in 0..arms.count {
            let (column, of_arm) =
                (net.col_as_slice_mut(opponent), |j: usize| f64::from(arms.code[j] == opponent));
            let (mut passed, mut beaten) = (0, 0.0);
            for &(least, i) in &by_least {
                while passed < patients && by_bar[passed].0 < least {
                    (passed, beaten) = (passed + 1, beaten + of_arm(by_bar[passed].1));
                }
                column[i] = beaten;
            }
            wins.col_as_slice_mut(opponent).copy_from_slice(&arms.sums(column));
            let (mut left, mut beating) = (patients, 0.0);
            for &(bar, i) in by_bar.iter().rev() {
                while left > 0 && by_least[left - 1].0 > bar {
                    (left, beating) = (left - 1, beating + of_arm(by_least[left - 1].1));
                }
                column[i] -= beating;
            }
        }
        Placements {
            net,
            wins: vec![wins],
            near_ties: Vec::from_iter(has_near_ties(level, &by_least).then_some(0)),
        }
    }

    /// The first level that tells a pair apart decides it. The counts are whole numbers, so their sums are exact
    /// in any order.
    fn pair_by_pair(levels: &[Level], arms: &Groups) -> Result<Self> {
        let patients = arms.code.len();
        let of_arm = |members: &Vec<usize>| levels.iter().map(|level| level.subset(members)).collect();
        let opponents: Vec<Vec<Level>> = arms.members().iter().map(of_arm).collect();
        let rows_of = |task: usize| task * PATIENTS_PER_TASK..patients.min((task + 1) * PATIENTS_PER_TASK);
        let tasks = parallel::map_with_progress(patients.div_ceil(PATIENTS_PER_TASK), |task| {
            let against_all = |i: usize| opponents.iter().flat_map(move |arm| against(levels, i, arm));
            Ok(rows_of(task).flat_map(against_all).collect::<Vec<[f64; 2]>>())
        })?;
        let mut all = Placements {
            net: zeros(patients, arms.count),
            wins: vec![zeros(arms.count, arms.count); levels.len()],
            near_ties: (0..levels.len())
                .filter(|&l| has_near_ties(&levels[l], &sorted(&levels[l].least)))
                .collect(),
        };
        for (place, [wins, losses]) in tasks.into_iter().flatten().enumerate() {
            let (level, cell) = (place % levels.len(), place / levels.len());
            let (i, opponent) = (cell / arms.count, cell % arms.count);
            all.net[(i, opponent)] += wins - losses;
            all.wins[level][(arms.code[i], opponent)] += wins;
        }
        Ok(all)
    }
}

/// Patient `i`'s wins and losses at each level, against one arm.
fn against(levels: &[Level], i: usize, opponents: &[Level]) -> Vec<[f64; 2]> {
    let (mut counts, size) = (vec![[0.0; 2]; levels.len()], opponents[0].least.len());
    for start in (0..size).step_by(OPPONENTS) {
        let (among, mut undecided) = (start..size.min(start + OPPONENTS), [1_u64; OPPONENTS]);
        for ((own, theirs), count) in levels.iter().zip(opponents).zip(&mut counts) {
            let (least, bar) = (own.least[i], own.bar[i]);
            let pairs =
                undecided.iter_mut().zip(&theirs.least[among.clone()]).zip(&theirs.bar[among.clone()]);
            let (wins, losses) = vectorized(
                #[inline(always)]
                || {
                    let (mut wins, mut losses) = (0, 0);
                    for ((undecided, &their_least), &their_bar) in pairs {
                        let won = *undecided & u64::from(least > their_bar);
                        let lost = *undecided & u64::from(their_least > bar);
                        (wins, losses, *undecided) = (wins + won, losses + lost, *undecided ^ won ^ lost);
                    }
                    (wins, losses)
                },
            );
            *count = [count[0] + wins as f64, count[1] + losses as f64];
        }
    }
    counts
}

/// A large trial of continuous values has a few by chance.
fn has_near_ties(level: &Level, by_least: &[(f64, usize)]) -> bool {
    let is_near = |pair: &&[(f64, usize)]| {
        let ((low, i), (high, j)) = (pair[0], pair[1]);
        low < high && high - low <= 1e-12 * high.abs() && (level.bar[i], level.bar[j]) == (low, high)
    };
    let distinct = by_least.windows(2).filter(|pair| pair[0].0 < pair[1].0).count();
    1000 * by_least.windows(2).filter(is_near).count() > distinct
}

/// The values in rising order, each with its place.
fn sorted(values: &[f64]) -> Vec<(f64, usize)> {
    let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    order
}
