#include "models/common.hpp"

#include "core/error.hpp"

namespace aerofuse::models {

std::vector<Layer> gaussian_layers() {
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

double resolve_detection_limit(Options& options, const std::vector<Reading>& readings, Transform transform) {
  if (std::ranges::all_of(readings, [&](const Reading& reading) { return representable(transform, reading.value); }))
    return NAN;
  if (options.detection_limit) return *options.detection_limit;
  double least = std::numeric_limits<double>::infinity();
  for (const Reading& reading : readings) least = reading.value > 0 ? std::min(least, reading.value) : least;
  if (std::isinf(least)) refuse("No reading is above zero. Use --transform none, or give --detection-limit.");
  options.detection_limit = least;
  return least;
}

}  // namespace aerofuse::models
