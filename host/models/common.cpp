#include "models/common.hpp"

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::models {

std::vector<SurfaceVariable> gaussian_variables() {
  return {{"mean", "mean of the true concentration", Scale::data},
          {"sd", "standard deviation of the true concentration", Scale::data},
          {"lower", "lower end of the interval for the true concentration", Scale::data},
          {"upper", "upper end of the interval for the true concentration", Scale::data},
          {"median", "median of the true concentration", Scale::data},
          {"latent_mean", "mean of the true field, on the model's scale", Scale::model},
          {"latent_sd", "standard deviation of the true field, on the model's scale", Scale::model}};
}

void fill_quantiles(Planes& planes, Transform transform, double level) {
  const auto z = static_cast<float>(normal_quantile((1 + level) / 2));
  const std::vector<float>& centres = planes["latent_mean"];
  const std::vector<float>& spreads = planes["latent_sd"];
  for (const auto& [name, distance] : {std::pair{"lower", -z}, {"median", 0.0F}, {"upper", z}}) {
    std::vector<float>& plane = planes[name];
    plane.resize(centres.size());
    for (std::size_t i = 0; i < plane.size(); ++i)
      plane[i] = to_data_scale(transform, centres[i] + distance * spreads[i]);
  }
}

Censoring censoring_of(const std::vector<Reading>& readings, Transform transform, std::optional<double> limit) {
  const std::size_t count =
      std::ranges::count_if(readings, [&](const Reading& reading) { return !representable(transform, reading.value); });
  if (count == 0) return {transform};
  if (limit) return {transform, *limit, count};
  double least = std::numeric_limits<double>::infinity();
  for (const Reading& reading : readings) least = reading.value > 0 ? std::min(least, reading.value) : least;
  if (std::isinf(least)) refuse("No reading is above zero. Use --transform none, or give --detection-limit.");
  return {transform, least, count};
}

Findings Censoring::notes() const {
  if (count == 0) return {};
  return {found::Censored{count, transform, limit}};
}

FlagWords Censoring::chosen() const {
  return count == 0 ? FlagWords{} : FlagWords{{"detection-limit", {fmt::format("{}", limit)}}};
}

std::map<std::string, double> true_values(const Settings& settings, std::map<std::string, double> usual) {
  for (const auto& [name, prior] : settings.priors) {
    if (!prior.fixed() || !usual.contains(name)) {
      std::vector<std::string> names;
      names.reserve(usual.size());
      for (const auto& [known, value] : usual) names.push_back(known);
      refuse("simulate takes --prior only to fix one of {}, as in '{}=fixed({})'; not {}={}.", list_of(names), names[0],
             usual[names[0]], name, prior.text());
    }
    usual[name] = prior.first;
  }
  return usual;
}

}  // namespace aerofuse::models
