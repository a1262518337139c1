//! Hat values, and the corrections of residuals that follow from them.

use super::information::Information;
use super::matrix::ModelMatrix;
use crate::condition::Result;
use crate::linalg::*;
use crate::runtime::parallel;

/// A unit with less than this of `1 - h` fits itself: its residual says nothing.
pub const SATURATED: f64 = 1e-8;

/// The hat matrix of a weighted regression.
#[derive(Clone, Copy)]
pub struct Hat<'a> {
    pub model: &'a ModelMatrix,
    pub information: &'a Information,
    pub root_weights: Option<&'a [f64]>,
    /// Where groups were absorbed by centring, the weight of each row's group.
    pub absorbed: Option<&'a [f64]>,
}

impl Hat<'_> {
    pub fn diagonal(&self) -> Vec<f64> {
        let model = self.model;
        let mut hat = vec![0.0; model.x.nrows()];
        for (arm, rows) in model.ranges.iter().enumerate() {
            let (block, whitener) = (model.block(arm), self.information.whitener(arm));
            let whitener = whitener.get(.., usize::from(self.absorbed.is_some())..);
            parallel::fill_rows(block.shape(), &mut hat[rows.clone()], |rows, hat| {
                let mut buffer = zeros(CHUNK.min(hat.len()), whitener.ncols());
                for (start, hat) in rows.step_by(CHUNK).zip(hat.chunks_mut(CHUNK)) {
                    product_into(buffer.subrows_mut(0, hat.len()), block.subrows(start, hat.len()), whitener);
                    columns(&buffer).into_iter().for_each(|z| add_products(hat, z, z));
                }
            });
        }
        if let Some(group_weight) = self.absorbed {
            let pairs = hat.iter_mut().zip(group_weight).filter(|(_, weight)| **weight > 0.0);
            pairs.for_each(|(hat, weight)| *hat += 1.0 / weight);
        }
        if let Some(root_weights) = self.root_weights {
            update(&mut hat, root_weights, |hat, root| *hat *= root * root);
        }
        hat
    }

    /// `Z`, in the hat matrix `Z Z'`. Rows of two arms meet only in the model's shared columns, and rows of
    /// two absorbed groups do not meet in column 0.
    pub fn basis(&self) -> Matrix {
        let model = self.model;
        let mut z = zeros(model.x.nrows(), model.width());
        for (arm, rows) in model.ranges.iter().enumerate() {
            product_into(
                z.subrows_mut(rows.start, rows.len()),
                model.block(arm),
                self.information.whitener(arm),
            );
        }
        if let Some(group_weight) = self.absorbed {
            z.col_as_slice_mut(0)
                .iter_mut()
                .zip(group_weight)
                .for_each(|(z, weight)| *z = 1.0 / weight.sqrt());
        }
        if let Some(root_weights) = self.root_weights {
            scale_rows(&mut z, root_weights);
        }
        z
    }
}

pub fn is_saturated(hat: f64) -> bool {
    1.0 - hat < SATURATED
}

/// `(1 - h)^-power`, or zero where the residual says nothing.
pub fn inflation(hat: f64, power: f64) -> f64 {
    let divisor = if power == 1.0 { 1.0 - hat } else { (1.0 - hat).sqrt() };
    if is_saturated(hat) { 0.0 } else { 1.0 / divisor }
}

/// CR2 (Bell and McCaffrey, 2002): multiplies `v` by `(I - Z Z')^-power`, for the rows of one cluster. Gives
/// the part of `v` that the cluster fits by itself, where there is one.
pub fn inflate_cluster(z: View, mut v: MatMut<f64>, power: f64) -> Result<Option<Matrix>> {
    // `Z Z'` has the eigenvalues of `Z' Z`, so the smaller of the two serves.
    let wide = z.nrows() < z.ncols();
    let gram = if wide { product(z, z.transpose()) } else { squares(z) };
    let inner = if wide { v.to_owned() } else { cross(z, v.as_ref()) };
    // `Z Z' f(Z Z') v`, from `f(gram) inner`.
    let outer = |mapped: Matrix| product(if wide { gram.as_ref() } else { z }, mapped.as_ref());
    if trace(gram.as_ref()) < 0.2 {
        v += outer(binomial_series(&gram, &inner, power));
        return Ok(None);
    }
    let eigen = Eigen::new(gram.as_ref())?;
    let apply = |f: &dyn Fn(f64) -> f64| outer(product(eigen.map(f).as_ref(), inner.as_ref()));
    v += apply(&|h| if h > 1e-8 { (inflation(h, power) - 1.0) / h } else { power });
    Ok(eigen.values.iter().any(|&h| is_saturated(h)).then(|| apply(&|h| f64::from(is_saturated(h)))))
}

/// `((I - H)^-power - I) H^-1 v`, by the binomial series. For the small leverage of most clusters it is
/// exact to rounding within a few terms, and with eigenvectors a cluster analysis takes 25% to 40% longer.
fn binomial_series(hat: &Matrix, v: &Matrix, power: f64) -> Matrix {
    let (mut total, mut term) = (v * power, v * power);
    let mut next = zeros(v.nrows(), v.ncols());
    // Each term is at most the trace times the one before, times a factor of at most 1.
    let (hat_trace, mut bound) = (trace(hat.as_ref()), 1.0);
    for order in (2..30).map(f64::from) {
        bound *= hat_trace;
        if bound < 1e-16 {
            break;
        }
        faer::linalg::matmul::matmul(
            next.as_mut(),
            faer::Accum::Replace,
            hat,
            &term,
            (power + order - 1.0) / order,
            faer::Par::Seq,
        );
        std::mem::swap(&mut term, &mut next);
        total += &term;
    }
    total
}
