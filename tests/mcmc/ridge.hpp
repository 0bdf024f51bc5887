#pragma once

// A likelihood of two standard deviations and a correlation, which fixes only a^2 + b^2. That is a thin, curved ridge.

#include "mcmc/target.hpp"
#include "support/invariance.hpp"

namespace aerofuse::test {

using LogLikelihood = std::function<double(const mcmc::Values&)>;

inline std::vector<mcmc::Parameter> ridge_parameters(double log_sd = 0.7) {
  return {mcmc::positive_parameter("a", mcmc::Family::lognormal, 0, log_sd, 1),
          mcmc::positive_parameter("b", mcmc::Family::lognormal, 0, 0.7, 1),
          {"r", {0, 1}, {mcmc::Family::uniform, 0, 1, {0, 1}}, 0.5}};
}

inline LogLikelihood ridge(double count, double mean_square) {
  return [=](const mcmc::Values& at) {
    const double sum = at[0] * at[0] + at[1] * at[1];
    return -count / 2 * (std::log(sum) + mean_square / sum);
  };
}

/// The byproduct is a^2 - b^2.
inline mcmc::Target target_of(const LogLikelihood& log_likelihood,
                              const std::vector<mcmc::Parameter>& table = ridge_parameters()) {
  return {mcmc::Space(table),
          [log_likelihood](std::vector<mcmc::Values> batch) {
            std::vector<mcmc::Evaluation> found;
            found.reserve(batch.size());
            for (mcmc::Values& at : batch) found.push_back({at, log_likelihood(at), {at[0] * at[0] - at[1] * at[1]}});
            return found;
          },
          0,
          [](const Eigen::ArrayXXf& values) -> mcmc::Descriptors {
            return {values.leftCols(2).square().rowwise().sum(), {values.square(), values.log()}};
          }};
}

/// Values from their priors, and readings from those.
struct RidgeCase {
  static constexpr double count = 12;

  explicit RidgeCase(const Random& stream) : random(stream) {
    for (const mcmc::Parameter& parameter : ridge_parameters()) values.push_back(draw_from(parameter.prior, random));
    mean_square = (values[0] * values[0] + values[1] * values[1]) * random.gamma(count / 2) / (count / 2);
  }

  [[nodiscard]] mcmc::Target target() const { return target_of(ridge(count, mean_square)); }
  [[nodiscard]] std::vector<double> statistics() const {
    return {std::log(values[0]), std::log(values[1]), values[2],
            std::log((values[0] * values[0] + values[1] * values[1]) / mean_square)};
  }
  static double drift(const std::function<void(RidgeCase&)>& move) {
    return largest_drift(
        3000, [](const Random& stream) { return std::make_unique<RidgeCase>(stream); }, move);
  }

  Random random;
  mcmc::Values values;
  double mean_square;
};

}  // namespace aerofuse::test
