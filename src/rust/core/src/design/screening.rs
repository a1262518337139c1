//! Signs that the arms were not randomized alike throughout the trial. Each is judged against simple randomization at
//! the observed shares, which leaves more imbalance than any other design.

use super::allocation::IMPLAUSIBLE;
use crate::condition::Note;
use crate::linalg::*;
use crate::numeric::distribution::chi_square_tail;
use crate::runtime::parallel;
use crate::trial::Groups;

/// A randomized trial draws the note on its baseline less often than this, whatever its covariates' distribution.
const FALSE_ALARMS: f64 = 1e-4;

/// Those of these partitions of the units between whose groups the arms' shares differ, by Pearson's test.
pub fn unequal_shares(assignment: &Groups, partitions: &[Groups]) -> Option<Note> {
    let p_value = |groups: &Groups| {
        let (cells, units) = (groups.crossed(assignment), assignment.code.len() as f64);
        let term = |(cell, &count): (usize, &usize)| {
            let (group, arm) = (cell / assignment.count, cell % assignment.count);
            let expected = groups.sizes()[group] as f64 * assignment.sizes()[arm] as f64 / units;
            if expected > 0.0 { (count as f64 - expected).powi(2) / expected } else { 0.0 }
        };
        let filled = |groups: &Groups| groups.sizes().iter().filter(|&&size| size > 0).count() as f64;
        let df = (filled(groups) - 1.0) * (filled(assignment) - 1.0);
        if df > 0.0 { chi_square_tail(cells.sizes().iter().enumerate().map(term).sum(), df) } else { 1.0 }
    };
    let differs = |groups: &Groups| p_value(groups) * (partitions.len() as f64) < IMPLAUSIBLE;
    let partitions: Vec<usize> = (0..partitions.len()).filter(|&place| differs(&partitions[place])).collect();
    (!partitions.is_empty()).then_some(Note::SharesDiffer { partitions })
}

/// The covariates in which some arm differs from the rest by more than chance allows. `unit` is that of each row,
/// where the rows are not the units. A column may hold the rows several times over, once for each visit.
pub fn baseline_imbalance(
    assignment: &Groups,
    unit: Option<&[usize]>,
    covariates: &[&[f64]],
) -> Option<Note> {
    let units = assignment.code.len();
    let tests = (covariates.len() * if assignment.count == 2 { 1 } else { assignment.count }) as f64;
    // With two arms, a product is far quicker than adding each value to its arm's total.
    let in_second: Option<Vec<f64>> =
        (assignment.count == 2).then(|| assignment.code.iter().map(|&arm| arm as f64).collect());
    let is_unbalanced = |_, column: &[f64]| {
        let centre = mean(column);
        // A visit's own indicator has the same total for every patient, but for this.
        let rounding = 1e-9 * centre.abs().max(column[0].abs());
        let totals = (unit.is_some() || column.len() > units).then(|| {
            let mut totals = vec![0.0; units];
            for rows in column.chunks(unit.map_or(units, <[usize]>::len)) {
                rows.iter()
                    .enumerate()
                    .for_each(|(i, x)| totals[unit.map_or(i, |unit| unit[i])] += x - centre);
            }
            totals
        });
        let (values, centre) = totals.as_deref().map_or((column, centre), |totals| (totals, 0.0));
        let excesses = match &in_second {
            Some(in_second) => {
                vec![sum_over((values, in_second), |value, is_in| (value - centre) * is_in); 2]
            }
            None => assignment.sums_of(values.iter().map(|value| value - centre)),
        };
        least_tail(assignment.sizes(), &excesses, (values, centre), rounding) * tests < FALSE_ALARMS
    };
    let unbalanced = parallel::each(covariates.to_vec(), units, is_unbalanced);
    let columns: Vec<usize> = (0..covariates.len()).filter(|&column| unbalanced[column]).collect();
    (!columns.is_empty()).then_some(Note::BaselineImbalance { columns })
}

/// A bound on the chance that an arm's total of `values` has so large an excess over its share, in the arm where that is
/// least: the smaller of Hoeffding's and Bernstein's. A normal tail would be far too thin for a skewed covariate.
fn least_tail(sizes: &[usize], excesses: &[f64], (values, centre): (&[f64], f64), rounding: f64) -> f64 {
    let squares = sum_over((values, values), |value, _| (value - centre).powi(2));
    if squares <= rounding * rounding * values.len() as f64 {
        return 1.0;
    }
    let largest = std::cell::LazyCell::new(|| {
        values.iter().fold(0.0, |most: f64, value| most.max((value - centre).abs()))
    });
    let of_arm = |(excess, &size): (f64, &usize)| {
        let share = size as f64 / values.len() as f64;
        let variance = share * (1.0 - share) * squares;
        // Within three standard errors neither bound says anything.
        if excess * excess <= 9.0 * variance {
            return 1.0;
        }
        let bernstein = 2.0 * (variance + *largest * share.max(1.0 - share) * excess.abs() / 3.0);
        2.0 * (-excess * excess / bernstein.min(squares / 2.0)).exp()
    };
    excesses.iter().copied().zip(sizes).map(of_arm).fold(1.0, f64::min)
}
