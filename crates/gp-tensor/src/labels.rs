//! The dotted paths, such as `kernel.rbf.lengthscale`, by which a model's hyperparameters are known.

use crate::Hyperparameter;

/// The name of the type `T` in snake case, without its module and its generic arguments.
pub fn of_type<T: ?Sized>() -> String {
    let path = std::any::type_name::<T>().split('<').next().unwrap_or_default();
    let mut name = String::new();
    for letter in path.rsplit("::").next().unwrap_or_default().chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.extend(letter.to_lowercase());
    }
    name
}

/// Each parameter's own name.
pub fn of_parameters(parameters: &[Hyperparameter]) -> Vec<String> {
    parameters.iter().map(|parameter| parameter.name().into()).collect()
}

/// `labels`, each with `owner` as its first part.
pub fn under(owner: &str, labels: Vec<String>) -> Vec<String> {
    labels.into_iter().map(|label| format!("{owner}.{label}")).collect()
}

fn split(label: &str) -> (&str, &str) {
    label.split_once('.').unwrap_or((label, ""))
}

/// The labels of two kernels as one list. An owner that both have is numbered in the second: `rbf`, then `rbf_2`.
pub fn joined(mut labels: Vec<String>, second: Vec<String>) -> Vec<String> {
    for group in second.chunk_by(|a, b| split(a).0 == split(b).0) {
        let owner = split(&group[0]).0;
        let is_free = |name: &String| labels.iter().all(|label| split(label).0 != name);
        let stem = owner.rsplit_once('_').filter(|(_, end)| end.parse::<u32>().is_ok()).map_or(owner, |parts| parts.0);
        let numbered = (2..).map(|number| format!("{stem}_{number}"));
        let name = std::iter::once(owner.to_owned()).chain(numbered).find(is_free).unwrap_or_default();
        labels.extend(group.iter().map(|label| format!("{name}.{}", split(label).1)));
    }
    labels
}
