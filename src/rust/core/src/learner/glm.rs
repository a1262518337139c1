//! Linear or logistic regression on the covariates as they stand.

use super::task::{Task, with_intercept};
use crate::condition::Result;
use crate::linalg::*;
use crate::model::glm::Glm;
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::matrix::ModelMatrix;

pub fn predict(task: &Task) -> Result<Vec<f64>> {
    let (x, new) = task.standardized();
    let (mut model, mut new) = (ModelMatrix::of_one_arm(with_intercept(&x)), with_intercept(&new));
    let information = Information::reduce(&mut model, None, &mut Vec::new())?;
    let (y, weights, family) = (&task.y, &vec![1.0; task.y.len()], task.family());
    let coefficients = match task.binary {
        true => Glm { model: &model, family, y, weights, offset: None, firth: false }.fit()?.coefficients,
        false => least_squares::coefficients(&model, &information, y, weights),
    };
    new = Mat::from_fn(new.nrows(), model.width(), |i, j| {
        new[(i, if j == 0 { 0 } else { model.covariate[j - 1] + 1 })]
    });
    Ok(product(new.as_ref(), coefficients.as_ref()).col(0).iter().map(|&eta| family.link.mean(eta)).collect())
}
