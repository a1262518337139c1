//! The super learner (van der Laan, Polley and Hubbard, 2007): the convex combination of its
//! members with the least cross-validated squared error.

use super::task::{Task, best_of};
use super::{Host, Learned, Learner};
use crate::condition::Result;
use crate::linalg::*;
use crate::runtime::parallel;

pub fn learn(members: &[Learner], folds: usize, task: &Task, host: &Host) -> Result<Learned> {
    let splits = task.splits(folds);
    let inner: Vec<Task> = splits.iter().map(|split| task.inner(split)).collect();
    let errors = parallel::map(members.len(), |member| {
        let mut errors = Vec::new();
        for (inner, (_, held)) in inner.iter().zip(&splits) {
            errors
                .extend(difference(&members[member].learn(inner, host)?.predictions, &gather(&task.y, held)));
        }
        Ok(errors)
    })?;
    let weights = convex_weights(&symmetric_from_fn(members.len(), |a, b| dot(&errors[a], &errors[b])));
    let mut predictions = vec![0.0; task.new.nrows()];
    for (member, &weight) in members.iter().zip(&weights).filter(|(_, weight)| **weight > 0.0) {
        add_scaled(&mut predictions, weight, &member.learn(task, host)?.predictions);
    }
    Ok(Learned { predictions, weights })
}

/// Minimizes `w' gram w` over the simplex, by moving weight between pairs of members.
fn convex_weights(gram: &Matrix) -> Vec<f64> {
    let count = gram.nrows();
    let mut weights = vec![0.0; count];
    weights[best_of(&(0..count).map(|a| gram[(a, a)]).collect::<Vec<_>>())] = 1.0;
    for _ in 0..2000 {
        let mut moved = 0.0_f64;
        for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let curvature = gram[(a, a)] + gram[(b, b)] - 2.0 * gram[(a, b)];
            if curvature > 1e-14 * gram[(a, a)] {
                let slope = dot(gram.col_as_slice(a), &weights) - dot(gram.col_as_slice(b), &weights);
                let step = (-slope / curvature).clamp(-weights[a], weights[b]);
                (weights[a], weights[b], moved) =
                    (weights[a] + step, weights[b] - step, moved.max(step.abs()));
            }
        }
        if moved < 1e-12 {
            break;
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uncorrelated_members_are_weighted_by_precision_and_a_dominated_one_not_at_all() {
        let mut gram = diagonal(&[1.0, 3.0, 9.0]);
        (gram[(0, 2)], gram[(2, 0)]) = (2.9, 2.9);
        assert!(max_abs(&difference(&convex_weights(&gram), &[0.75, 0.25, 0.0])) < 1e-9);
    }
}
