#include "models/fusion/inference/findings.hpp"

namespace aerofuse::models::fusion {
namespace {

/// A likelihood is a product of each reading's predictions from those before it. So its ratio to that of the best fit
/// without the proxy says how much narrower those predictions typically are.
found::ProxyWorth proxy_worth(const Likelihood& likelihood, const Priors& priors, const Values& values) {
  Structure structure = likelihood.design().structure();
  structure.proxy = false;
  const Priors without(priors.table, structure);
  const Values other = rough_mode(likelihood, without, values);
  const double gain = likelihood.regression(priors, rough_mode(likelihood, priors, values)).log_likelihood() -
                      likelihood.regression(without, other).log_likelihood();
  return {-100 * std::expm1(-gain / static_cast<double>(likelihood.design().z.size()))};
}

found::Patches patches_of(const Structure& structure, const Values& values, const std::string& step) {
  const double total =
      squared(values[long_sd]) + squared(values[short_sd]) + squared(values[own_sd]) + squared(values[noise_sd]);
  found::Patches patches{.step = structure.several_steps ? step : ""};
  for (const auto [sd, range, rho] : {std::array{long_sd, long_range, long_rho}, {short_sd, short_range, short_rho}})
    patches.parts.push_back(
        {squared(values[sd]) / total, std::log(2) * values[range], std::log(0.5) / std::log(values[rho])});
  return patches;
}

}  // namespace

Findings findings_of(const Design& whole, const Likelihood* learner, const Priors& priors, const Values& values,
                     const std::string& step) {
  const Structure structure = whole.structure();
  const std::size_t raised =
      std::ranges::count_if(whole.network.values, [&](double value) { return value < whole.scale.floor(); });
  Findings findings{found::ChosenScale{whole.scale, raised}};
  if (learner != nullptr && structure.proxy) findings.emplace_back(proxy_worth(*learner, priors, values));
  if (structure.several_sites) findings.emplace_back(patches_of(structure, values, step));
  return findings;
}

found::TwoModes two_modes(const Priors& priors, const State& larger, const State& smaller) {
  const Vector gaps = (priors.space.position_of(smaller.values) - priors.space.position_of(larger.values)).cwiseAbs();
  std::vector<std::tuple<std::string, double, double>> differences;
  for (Vector left = gaps; differences.size() < 3 && left.maxCoeff() > gaps.maxCoeff() / 3;) {
    Index axis = 0;
    left.maxCoeff(&axis);
    left[axis] = 0;
    const int slot = priors.space.free()[axis];
    differences.emplace_back(priors.table[slot].name, smaller.values[slot], larger.values[slot]);
  }
  return {differences, smaller.weight};
}

}  // namespace aerofuse::models::fusion
