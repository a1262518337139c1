//! Learners: each trains on some rows, tunes itself on those alone, and predicts others. No dependency
//! has a learner.

mod boost;
mod forest;
mod glm;
mod grow;
mod kernel;
mod lasso;
mod net;
mod spline;
mod stack;
mod task;
mod tree;

pub use task::{Task, deal_folds};

use crate::condition::{Error, Result};
use crate::linalg::is_constant;
use crate::runtime::job;
use serde::Deserialize;

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Learner {
    Glm,
    Lasso(lasso::Lasso),
    Kernel,
    Spline(spline::Spline),
    Tree(tree::Tree),
    Forest(forest::Forest),
    Boost(boost::Boost),
    Net(net::Net),
    Stack {
        members: Vec<Learner>,
        folds: usize,
    },
    /// The host's function of this number.
    Custom {
        index: usize,
        name: String,
    },
}

/// Runs users' own learners.
pub type Host<'a> = dyn Fn(usize, &Task) -> Result<Vec<f64>> + Sync + 'a;

pub struct Learned {
    pub predictions: Vec<f64>,
    /// A stack's weights; otherwise none.
    pub weights: Vec<f64>,
}

impl Learner {
    pub fn learn(&self, task: &Task, host: &Host) -> Result<Learned> {
        job::checkpoint();
        let mut weights = Vec::new();
        let is_custom = matches!(self, Learner::Custom { .. });
        let varying = task.with_varying_columns();
        let native = varying.as_ref().unwrap_or(task);
        let predictions = match self {
            _ if task.y.is_empty() => Err(Error::Callback { reason: "it has no rows to train on".into() }),
            _ if is_constant(&task.y) || (native.x.ncols() == 0 && !is_custom) => Ok(task.constant()),
            Learner::Glm => glm::predict(task),
            Learner::Lasso(lasso) => lasso.predict(native),
            Learner::Kernel => kernel::predict(native),
            Learner::Spline(spline) => spline.predict(native),
            Learner::Tree(tree) => Ok(tree.predict(native)),
            Learner::Forest(forest) => forest.predict(native),
            Learner::Boost(boost) => boost.predict(native),
            Learner::Net(net) => net.predict(native),
            Learner::Stack { members, folds } => stack::learn(members, *folds, task, host).map(|learned| {
                weights = learned.weights;
                learned.predictions
            }),
            Learner::Custom { index, .. } => host(*index, task),
        };
        let failure =
            |reason: &str| Error::Learner { learner: self.name(), reason: reason.into(), place: None };
        match predictions {
            Ok(predictions) if predictions.iter().all(|p| p.is_finite()) => {
                Ok(Learned { predictions, weights })
            }
            Ok(_) => Err(failure("it predicted a missing or infinite value")),
            Err(Error::Callback { reason }) => Err(failure(&reason)),
            Err(Error::TooManyParameters { .. }) => {
                Err(failure("it has too many covariates for its training rows"))
            }
            Err(error) if error.is_fatal() || matches!(error, Error::Learner { .. }) => Err(error),
            Err(_) => Err(failure("it did not converge")),
        }
    }

    fn name(&self) -> String {
        let name = match self {
            Learner::Glm => "glm",
            Learner::Lasso(_) => "lasso",
            Learner::Kernel => "kernel",
            Learner::Spline(_) => "spline",
            Learner::Tree(_) => "tree",
            Learner::Forest(_) => "forest",
            Learner::Boost(_) => "boost",
            Learner::Net(_) => "net",
            Learner::Stack { .. } => "stack",
            Learner::Custom { name, .. } => name,
        };
        name.into()
    }
}
