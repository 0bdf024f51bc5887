#include "models/points/submodel.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/memory.hpp"

namespace aerofuse::models {

Matrix Request::gather(Index first, Index count) const {
  Matrix values(count, draws());
  for (int draw = 0; draw < draws(); ++draw) values.col(draw) = states[draw]->segment(first, count).cast<double>();
  return values;
}

std::vector<float> Request::each(Index slot) const {
  std::vector<float> values(states.size());
  std::ranges::transform(states, values.begin(), [slot](const State* state) { return (*state)[slot]; });
  return values;
}

Parameters scalar(std::string name, const mcmc::Prior& prior) {
  return {{.name = std::move(name), .fixed = prior.fixed()}, {prior}};
}

Parameters labelled(std::string name, const std::string& dimension, const std::vector<std::string>& labels,
                    std::vector<mcmc::Prior> priors) {
  return {{.name = std::move(name),
           .dimensions = {{dimension, static_cast<int>(labels.size()), labels}},
           .fixed = std::ranges::all_of(priors, &mcmc::Prior::fixed)},
          std::move(priors)};
}

Response::Response(const std::vector<Reading>& readings, const Censoring& censoring) : values(readings.size()) {
  const Transform transform = censoring.transform;
  limit = to_model_scale(transform, censoring.limit);
  for (int i = 0; i < values.size(); ++i) {
    const bool held = representable(transform, readings[i].value);
    values[i] = held ? to_model_scale(transform, readings[i].value) : limit;
    if (!held) censored.push_back(i);
  }
}

DataScale::DataScale(const Vector& values)
    : size(std::sqrt(values.array().square().mean())), sd(std::sqrt((values.array() - values.mean()).square().mean())) {
  if (!(size > 0)) size = 1;
  if (!(sd > 1e-6 * size)) sd = 0.3 * size;
}

std::map<int, std::vector<Reading>> by_step(const std::vector<Reading>& readings) {
  std::map<int, std::vector<Reading>> steps;
  for (const Reading& reading : readings) steps[reading.cell.step].push_back(reading);
  return steps;
}

Locations places_of(const std::vector<Reading>& readings) {
  spatial::PlaceIndex index;
  for (const Reading& reading : readings) index.number_of(reading.place);
  return index.places();
}

int covariate_named(const Problem& problem, const std::string& name) {
  const int found = find_feature(problem.readings.features, FeatureRole::covariate, name);
  if (found < 0) fail("the covariate {} has not been read", name);
  return found;
}

void require_dense_room(const std::vector<Index>& sizes, int matrices, int threads, std::string_view advice) {
  const auto largest = static_cast<std::size_t>(std::ranges::max(sizes));
  if (largest > limits::dense_size)
    refuse("This needs a dense covariance of {} values, and its cost is cubic in them; the limit is {}. {}", largest,
           limits::dense_size, advice);
  // A factor or an inverse works on a packed copy.
  double entries = (matrices + 1.0) * threads * static_cast<double>(largest * largest);
  for (const Index size : sizes) entries += static_cast<double>(size * size);
  require_memory(8 * entries, available_memory(), "Holding the covariances", "this machine");
}

State joined(std::initializer_list<std::span<const double>> runs) {
  Index size = 0;
  for (const auto& run : runs) size += std::ssize(run);
  State state(size);
  float* out = state.data();
  for (const auto& run : runs) out = std::ranges::copy(run, out).out;
  return state;
}

}  // namespace aerofuse::models
