#include "models/baselines/drift.hpp"

#include "mcmc/draws.hpp"

namespace aerofuse::models::baselines {

double Drift::Term::of(double value) const {
  const double standard = (to_model_scale(transform, value) - centre) / sd;
  return std::isfinite(standard) ? standard : 0;
}

Drift::Drift(const Problem& problem, const std::vector<Reading>& readings, Transform transform) : problem_(&problem) {
  std::vector<Term> wanted;
  if (problem.has_proxy()) wanted.push_back({-1, transform});
  for (int feature = 0; feature < std::ssize(problem.readings.features); ++feature) {
    if (problem.readings.features[feature].role == FeatureRole::covariate) wanted.push_back({feature});
  }
  for (const Term& term : wanted) {
    std::vector<double> values;
    for (const Reading& reading : readings) {
      if (const double value = to_model_scale(term.transform, value_at(term, reading)); std::isfinite(value))
        values.push_back(value);
    }
    if (values.size() < 2) continue;
    const auto [mean, sd] = mcmc::moments_of(values);
    if (sd > 1e-6 * std::abs(mean)) terms_.push_back({term.feature, term.transform, mean, sd});
  }
}

std::vector<double> Drift::at(const Reading& reading) const {
  std::vector<double> all(terms_.size());
  std::ranges::transform(terms_, all.begin(), [&](const Term& term) { return term.of(value_at(term, reading)); });
  return all;
}

std::vector<double> Drift::in_cell(int step, int cell) const {
  std::vector<double> all(terms_.size());
  std::ranges::transform(terms_, all.begin(), [&](const Term& term) {
    const Grid& grid = problem_->source(term.feature < 0 ? proxy_feature() : term.feature);
    return term.of(grid.values.empty() ? NAN : grid.plane(step)[cell]);
  });
  return all;
}

}  // namespace aerofuse::models::baselines
