#include "models/fusion/inference/rivals.hpp"

namespace aerofuse::models::fusion {
namespace {

Values with_fields_swapped(Values values, Random& /*random*/) {
  for (const auto& [one, other] :
       {std::pair{long_sd, short_sd}, {long_rho, short_rho}, {long_range, short_range}, {site_long_sd, site_short_sd}})
    std::swap(values[one], values[other]);
  return values;
}

/// The short field takes the long one's place, which leaves that and the slopes free to last for months. What was short
/// becomes the sites' own.
Values with_lasting_long_field(const Values& was, Random& random) {
  Values values = with_fields_swapped(was, random);
  values[own_sd] = std::hypot(was[own_sd], was[short_sd]);
  values[own_rho] = std::lerp(was[own_rho], was[short_rho], squared(was[short_sd] / values[own_sd]));
  values[site_sd] = std::hypot(was[site_sd], was[site_short_sd]);
  values[site_long_sd] = values[site_short_sd] *= 0.6;
  const double shorter = std::exp(-0.7 * random.uniform());
  values[short_range] *= shorter;
  values[short_sd] *= std::sqrt(shorter);
  values[long_range] = was[long_range] * std::exp(random.normal() / 2);
  values[long_sd] = was[long_sd] * (0.3 + 0.7 * random.uniform());
  values[long_rho] = 1 - std::exp(-2.5 - 3.5 * random.uniform());
  values[local_slope_sd] *= 1 + 3 * random.uniform();
  return values;
}

/// What is a site's own is much like a field that does not reach its neighbours.
Values with_short_field_as_own(Values values, double spacing, Random& random) {
  for (const auto& [one, other] : {std::pair{short_sd, own_sd}, {short_rho, own_rho}, {site_short_sd, site_sd}})
    std::swap(values[one], values[other]);
  values[short_range] = std::min(values[short_range], spacing * (0.2 + random.uniform()));
  return values;
}

}  // namespace

decltype(mcmc::Target::rivals) rivals_in(const Network& network) {
  return {with_lasting_long_field, with_fields_swapped, [spacing = network.spacing](Values values, Random& random) {
            return with_short_field_as_own(std::move(values), spacing, random);
          }};
}

}  // namespace aerofuse::models::fusion
