//! Composite Gauss-Legendre quadrature. No dependency integrates a function.

/// The five-point rule on (-1, 1): each node with its weight.
fn rule() -> [(f64, f64); 5] {
    let node = |sign: f64| (5.0 + sign * 2.0 * (10.0_f64 / 7.0).sqrt()).sqrt() / 3.0;
    let weight = |sign: f64| (322.0 - sign * 13.0 * 70.0_f64.sqrt()) / 900.0;
    let (inner, outer) = ((node(-1.0), weight(-1.0)), (node(1.0), weight(1.0)));
    [(-outer.0, outer.1), (-inner.0, inner.1), (0.0, 128.0 / 225.0), inner, outer]
}

pub fn nodes(low: f64, high: f64, panels: usize) -> impl Iterator<Item = (f64, f64)> {
    let (half, rule) = ((high - low) / (2 * panels) as f64, rule());
    (0..panels).flat_map(move |i| rule.map(|(x, w)| (low + half * (2.0 * i as f64 + 1.0 + x), half * w)))
}
