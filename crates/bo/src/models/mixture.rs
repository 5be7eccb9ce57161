//! A weighted mixture of anything: processes, outcome scales, or distributions at one point.

/// One or more members with their probabilities, likeliest first.
///
/// ```
/// use bo::models::Mixture;
///
/// let mixture = Mixture::new([(1.0, 10.0), (3.0, 2.0)]).unwrap();
/// assert_eq!(*mixture.likeliest(), 2.0);
/// assert_eq!(mixture.expectation(|&value| value), 4.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture<T> {
    members: Vec<(f64, T)>,
}

impl<T> Mixture<T> {
    /// From pairs of a weight and a member. Members without a finite, positive weight are left out, and if that is all of
    /// them there is no mixture.
    pub fn new(weighted: impl IntoIterator<Item = (f64, T)>) -> Option<Self> {
        let mut members: Vec<(f64, T)> = weighted.into_iter().collect();
        members.retain(|(weight, _)| weight.is_finite() && *weight > 0.0);
        let total: f64 = members.iter().map(|(weight, _)| weight).sum();
        members.iter_mut().for_each(|(weight, _)| *weight /= total);
        members.sort_by(|a, b| b.0.total_cmp(&a.0));
        (!members.is_empty()).then_some(Self { members })
    }

    /// Equally likely `members`, if there is any.
    pub fn uniform(members: impl IntoIterator<Item = T>) -> Option<Self> {
        Self::new(members.into_iter().map(|member| (1.0, member)))
    }

    /// A mixture with one member.
    pub fn certain(member: T) -> Self {
        Self { members: vec![(1.0, member)] }
    }

    /// The member with the highest probability.
    pub fn likeliest(&self) -> &T {
        &self.members[0].1
    }

    /// Each member after its probability, likeliest first.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (f64, &T)> + Clone {
        self.members.iter().map(|(probability, member)| (*probability, member))
    }

    /// The mean of a `value` over the members.
    pub fn expectation(&self, value: impl Fn(&T) -> f64) -> f64 {
        self.iter().map(|(probability, member)| probability * value(member)).sum()
    }

    /// The member that a `uniform` number from [0, 1) draws.
    pub fn draw(&self, mut uniform: f64) -> &T {
        let is_drawn = |(probability, _): &(f64, &T)| {
            uniform -= probability;
            uniform < 0.0
        };
        self.iter().find(is_drawn).map_or(self.likeliest(), |(_, member)| member)
    }

    /// The mixture of the members that meet a `condition`, if any does.
    pub fn given(&self, condition: impl Fn(&T) -> bool) -> Option<Self>
    where
        T: Clone,
    {
        Self::new(self.members.iter().filter(|(_, member)| condition(member)).cloned())
    }

    /// What `change` makes of each member, with the same probabilities.
    pub fn try_map<U, E>(&self, mut change: impl FnMut(&T) -> Result<U, E>) -> Result<Mixture<U>, E> {
        let changed = self.iter().map(|(probability, member)| Ok((probability, change(member)?)));
        Ok(Mixture { members: changed.collect::<Result<_, E>>()? })
    }

    /// The mean and the standard deviation of the mixture, from the same two `moments` of each member.
    pub(crate) fn moments(&self, moments: impl Fn(&T) -> [f64; 2]) -> [f64; 2] {
        let each: Vec<(f64, [f64; 2])> =
            self.iter().map(|(probability, member)| (probability, moments(member))).collect();
        let each = Mixture { members: each };
        // Measured from the first, equal means give exactly that mean.
        let [origin, _] = *each.likeliest();
        let mean = origin + each.expectation(|[mean, _]| mean - origin);
        let variance = each.expectation(|[member_mean, sd]| sd * sd + (member_mean - mean).powi(2));
        [mean, variance.sqrt()]
    }
}
