//! Working regression models, with slopes that are shared by the arms or each arm's own.

pub mod counting;
pub mod cox;
pub mod family;
pub mod glm;
pub mod information;
pub mod least_squares;
pub mod leverage;
pub mod linearization;
pub mod matrix;
pub mod negative_binomial;
pub mod placements;
pub mod proportional_odds;
pub mod random_intercept;
pub mod repeated;
pub mod two_by_two;
