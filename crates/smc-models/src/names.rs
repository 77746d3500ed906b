//! Help with a misspelt name.

/// The end of a message about the unknown `name`: the nearest of `known` if one is near, or else
/// all.
pub fn suggest<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
    let short: String = name.to_lowercase().chars().take(100).collect();
    let distances =
        known.iter().map(|other| (strsim::osa_distance(&short, &other.to_lowercase()), other));
    match distances.min_by_key(|&(distance, _)| distance) {
        None => "there are none to choose from".into(),
        Some((distance, nearest)) if 3 * distance <= short.len().max(nearest.len()) => {
            format!("did you mean `{nearest}`?")
        }
        Some(_) => format!("choose from {}", known.join(", ")),
    }
}
