#include "models/fusion/inference/findings.hpp"

#include <fmt/core.h>

#include "core/text.hpp"

namespace aerofuse::models::fusion {
namespace {

std::string describe_scale(const Design& design) {
  const PowerScale& scale = design.scale;
  if (scale.power == 1) return "The readings are modelled as they are.";
  const std::string root = scale.power == 0.5 ? "square root" : "fourth root";
  const std::size_t raised =
      std::ranges::count_if(design.network.values, [&](double value) { return value < scale.floor(); });
  return fmt::format("The readings are modelled as the {} of the value plus {:.3g}.{}",
                     scale.power == 0 ? "logarithm" : root, scale.shift,
                     raised == 0 ? ""
                                 : fmt::format(" Below {:.3g}, and so counted as that: {}.", scale.floor(),
                                               count_of(raised, "reading")));
}

/// A likelihood is a product of each reading's predictions from those before it. So its ratio to that of the best fit
/// without the proxy says how much narrower those predictions typically are.
std::string describe_proxy(const Likelihood& likelihood, const Priors& priors, const Values& values) {
  Structure structure = likelihood.design().structure();
  structure.proxy = false;
  const Priors without(priors.table, structure);
  const Values other = rough_mode(likelihood, without, mcmc::SavedMode(values)).values;
  const double gain =
      likelihood.regression(priors, values).log_likelihood() - likelihood.regression(without, other).log_likelihood();
  const double percent = -100 * std::expm1(-gain / static_cast<double>(likelihood.design().z.size()));
  if (percent < 0.5)
    return "The grid, or proxy, adds next to nothing where the monitors are: predictions from the other readings are "
           "as good without it. Far from any monitor it may still shape the map.";
  return fmt::format(
      "The grid, or proxy, narrows the error of predicting a reading from the others by about {:.0f}%. That "
      "is where the monitors are; far from them it counts for more.",
      std::max(percent, 1.0));
}

std::string describe_reach(const Structure& structure, const Values& values, const std::string& step) {
  const double total =
      squared(values[long_sd]) + squared(values[short_sd]) + squared(values[own_sd]) + squared(values[noise_sd]);
  std::string text = structure.several_steps
                         ? fmt::format("Local ups and downs from {0} to {0} have these parts.", step)
                         : "Local ups and downs have these parts.";
  double rest = 100;
  for (const auto [sd, range, rho] : {std::array{long_sd, long_range, long_rho}, {short_sd, short_range, short_rho}}) {
    const double percent = std::round(100 * squared(values[sd]) / total);
    if (percent < 1) continue;
    rest -= percent;
    text += fmt::format(" {:.0f}% comes in patches: what a monitor says of them is half gone at {:.0f} km{}.", percent,
                        std::max(std::log(2) * values[range], 1.0),
                        structure.several_steps
                            ? fmt::format(", or after {:.1f} {}s", std::log(0.5) / std::log(values[rho]), step)
                            : "");
  }
  return text + fmt::format(" {:.0f}% is seen by one monitor alone, so no map can show it.", std::max(rest, 0.0));
}

}  // namespace

std::vector<std::string> findings_of(const Design& whole, const Likelihood* learner, const Priors& priors,
                                     const Values& values, const std::string& step) {
  const Structure structure = whole.structure();
  std::vector<std::string> findings{describe_scale(whole)};
  if (learner != nullptr && structure.proxy) findings.push_back(describe_proxy(*learner, priors, values));
  if (structure.several_sites) findings.push_back(describe_reach(structure, values, step));
  return findings;
}

std::string describe_second_mode(const Priors& priors, const mcmc::SecondMode& second_mode) {
  const Vector gaps =
      (priors.space.position_of(second_mode.values) - priors.space.position_of(second_mode.of_highest)).cwiseAbs();
  std::vector<std::string> differences;
  for (Vector left = gaps; differences.size() < 3 && left.maxCoeff() > gaps.maxCoeff() / 3;) {
    Index axis = 0;
    left.maxCoeff(&axis);
    left[axis] = 0;
    const int slot = priors.space.free()[axis];
    differences.push_back(fmt::format("{} is {:.3g} against {:.3g}", priors.table[slot].name, second_mode.values[slot],
                                      second_mode.of_highest[slot]));
  }
  return fmt::format(
      "The posterior has a second peak, where {}. {}", list_of(differences),
      second_mode.sampled
          ? fmt::format("It holds roughly {:.2g}% of the probability. The chains visit both, and `peak` in "
                        "posterior.nc says which, so a parameter's mean may lie between them.",
                        100 / (1 + std::exp(-second_mode.log_odds)))
          : fmt::format("It is about 10^{:.0f} times less probable, so the results leave it out.",
                        -second_mode.log_odds / std::log(10)));
}

}  // namespace aerofuse::models::fusion
