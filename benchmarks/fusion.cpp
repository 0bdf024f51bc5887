// Measures fusion's likelihood on the inputs that a configuration names: fusion_benchmarks time|exact CONFIG.toml

#include "reference/fusion.hpp"

#include <fmt/core.h>

#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/blas.hpp"
#include "core/error.hpp"
#include "core/stopwatch.hpp"
#include "mcmc/draws.hpp"
#include "models/fusion/inference/pilot.hpp"
#include "models/fusion/prediction/prediction.hpp"
#include "workflow/inputs.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Of one likelihood in a batch of 64, on one thread; the best of three.
void print_time(const Problem& problem, const Features& features, const Machine& machine) {
  const Network network(problem.readings.rows, static_cast<int>(problem.timeline.size()), features, {});
  const Likelihood likelihood({network, features, {.power = 0.25}}, machine);
  const Priors priors(network.parameters(), likelihood.design().structure());
  double best = HUGE_VAL;
  for (int round = 0; round < 3; ++round) {
    const Stopwatch watch;
    likelihood.target(priors).evaluate(std::vector(64, priors.space.start()));
    best = std::min(best, watch.seconds() / 64);
  }
  fmt::print("{}\n", best);
}

/// Against dense algebra, with a fifth of the sites held out.
void print_errors(const Problem& problem, const Features& features, const Machine& machine) {
  std::vector<Reading> fitted;
  std::vector<Reading> targets;
  for (const Reading& row : problem.readings.rows) (row.site % 5 == 0 ? targets : fitted).push_back(row);
  const Network network(fitted, static_cast<int>(problem.timeline.size()), features, {});
  const Pilot pilot = run_pilot(network, {}, features, {}, {}, machine, [](double /*share*/) {});
  const Likelihood likelihood({network, features, pilot.scaling}, machine);
  const Design& design = likelihood.design();
  const Priors priors(network.parameters(), design.structure());
  mcmc::Mode mode = rough_mode(likelihood, priors, pilot.saved_modes[0]).in(priors.space);
  for (int round = 0; round < 2; ++round)
    mcmc::refine(mode, [&](const Matrix& positions) { return likelihood.target(priors).log_posterior(positions); });
  const auto error_at = [&](const Vector& position) {
    const Values values = priors.space.values_at(position);
    return dense_log_likelihood(design, priors, values) - likelihood.regression(priors, values).log_likelihood();
  };
  // To first order, the exact posterior's mode lies at the covariance times the error's slope.
  const Vector slope = Vector::NullaryExpr(mode.position.size(), [&](Index k) {
    const Vector step = 0.02 * Vector::Unit(mode.position.size(), k);
    return (error_at(mode.position + step) - error_at(mode.position - step)) / 0.04;
  });
  const Vector shift =
      spatial::product(mode.covariance, slope).col(0).cwiseQuotient(mode.covariance.diagonal().cwiseSqrt());

  const std::vector<Values> states{priors.space.values_at(mode.position)};
  const std::vector<Predictive> predictives = predict_points({design, priors, features, states, machine, 0.9}, targets);
  const CoefficientPrior prior = coefficient_prior(design.terms, priors, states[0]);
  const std::vector<Point> readings = points_of(design);
  Matrix factor = readings_covariance(states[0], prior.sd, readings);
  spatial::require_cholesky(factor);
  Vector white = design.z;
  spatial::whiten(factor, white);
  double worst_mean = 0;
  std::vector<double> ratios;
  for (Index k = 0; k < std::ssize(targets); ++k) {
    const std::vector<Point> own{point_at(design, features, targets[k], 1'000'000)};
    Vector cross = dense_covariance(states[0], prior.sd, readings, own);
    spatial::whiten(factor, cross);
    const double sd = std::sqrt(readings_covariance(states[0], prior.sd, own)(0, 0) - cross.squaredNorm());
    const LatentLaw law = predictives[k].law.value_or(LatentLaw{});
    worst_mean = std::max(worst_mean, std::abs((law.centre - design.centre) / design.sd - cross.dot(white)) / sd);
    ratios.push_back(law.spread / design.sd / sd);
  }
  fmt::print(
      "{} readings: log likelihood off by {:.2f}; parameters by at most {:.2f} sd; means by at most {:.4f} sd; sds "
      "{:.3f} times the exact ones, from {:.3f} to {:.3f}\n",
      fitted.size(), error_at(mode.position), shift.cwiseAbs().maxCoeff(), worst_mean, mcmc::moments_of(ratios).mean,
      std::ranges::min(ratios), std::ranges::max(ratios));
}

}  // namespace
}  // namespace aerofuse::models::fusion

int main(int argc, char** argv) try {
  using namespace aerofuse;
  const std::vector<std::string> words(argv, argv + argc);
  if (words.size() != 3 || (words[1] != "time" && words[1] != "exact"))
    throw InputError("Usage: fusion_benchmarks time|exact CONFIG.toml");
  const SerialBlas serial;
  const Flags flags = config::read_flags(words[2]);
  Observer silent;
  const Problem problem = workflow::load_problem(config::prepared_for_fit(flags), false, silent);
  const models::fusion::Features features(problem, !flags.on("no-proxy"), 1);
  (words[1] == "time" ? models::fusion::print_time : models::fusion::print_errors)(
      problem, features, runtime::make_machine("cpu", 1, {}, silent));
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
