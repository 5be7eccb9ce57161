//! Mixtures: settings that add up to the same total in every row.

use bo::statistics::median;

use super::column::decimals;
use super::survey::Survey;

/// Among at most so many columns every subset is tried, and among more only neighbours.
const MOST_FOR_SUBSETS: usize = 14;
/// Rounded shares may miss their total by at most this share of it.
const MOST_ROUNDING: f64 = 0.02;

pub struct Mixture {
    pub ingredients: Vec<usize>,
    pub total: f64,
    /// The most ingredients that one row uses.
    pub most_used: usize,
}

/// The mixture of these `ingredients`, if they are one. An empty cell is an ingredient that was not used.
fn mixture(survey: &Survey, ingredients: Vec<usize>) -> Option<Mixture> {
    let amounts = |row: usize| ingredients.iter().map(move |&k| survey[k].number(row).unwrap_or(0.0));
    let rows = || survey.rows().filter(|&row| ingredients.iter().any(|&k| survey[k].has(row)));
    let first: f64 = amounts(rows().next()?).sum();
    if first <= 0.0 || rows().any(|row| (amounts(row).sum::<f64>() - first).abs() > 2.0 * MOST_ROUNDING * first) {
        return None;
    }

    let totals: Vec<f64> = rows().map(|row| amounts(row).sum()).collect();
    // One row with a further digit does not make the others exact.
    let places = median(
        &rows().filter_map(|row| amounts(row).map(decimals).max()).map(|places| places as f64).collect::<Vec<_>>(),
    );
    let rounding = (0.5 * ingredients.len() as f64 * 0.1f64.powi(places.min(9.0) as i32)).min(MOST_ROUNDING * first);
    let fits = |total: &f64| totals.iter().all(|own| (own - total).abs() <= rounding * (1.0 + 1e-9));
    let middle = median(&totals);
    let total = (0..6).filter_map(|digits| format!("{middle:.digits$e}").parse().ok()).find(fits)?;

    // A column that hardly varies could join any sum, and a few rows add up by chance.
    let miss = totals.iter().map(|own| (own - total).abs()).fold(0.0, f64::max);
    let varies = |&k: &usize| survey[k].values().last().is_some_and(|&most| most > 4.0 * miss);
    let span = |&k: &usize| {
        let each = || rows().map(|row| survey[k].number(row).unwrap_or(0.0));
        each().fold(0.0, f64::max) - each().fold(f64::INFINITY, f64::min)
    };
    let is_clear = ingredients.iter().all(varies) && ingredients.iter().filter(|k| span(k) > 10.0 * miss).count() >= 2;
    let is_usual = total == 1.0 || total == 100.0;
    let most_used = rows().map(|row| amounts(row).filter(|&amount| amount != 0.0).count()).max()?;
    (is_clear && totals.len() >= if is_usual { 3 } else { 8 }).then_some(Mixture { ingredients, total, most_used })
}

/// The mixtures among the `candidates`. None shares an ingredient with another.
pub fn find(survey: &Survey, candidates: &[usize]) -> Vec<Mixture> {
    let is_amount = |&k: &usize| survey[k].is_numeric() && survey[k].values()[0] >= 0.0;
    let amounts: Vec<usize> = candidates.iter().copied().filter(is_amount).collect();
    let count = amounts.len();
    let mut subsets: Vec<Vec<usize>> = if count <= MOST_FOR_SUBSETS {
        let members = |bits: usize| (0..count).filter(|bit| bits >> bit & 1 == 1).map(|bit| amounts[bit]).collect();
        (0..1 << count).map(members).collect()
    } else {
        (2..=count.min(200)).flat_map(|length| amounts.windows(length)).map(<[usize]>::to_vec).collect()
    };
    subsets.retain(|subset| subset.len() > 1);
    subsets.sort_by_key(Vec::len);

    let mut found: Vec<Mixture> = Vec::new();
    for subset in subsets {
        if found.iter().all(|own| own.ingredients.iter().all(|k| !subset.contains(k))) {
            found.extend(mixture(survey, subset));
        }
    }
    found
}
