#include "models/common.hpp"

#include "core/error.hpp"
#include "core/memory.hpp"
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

std::map<std::string, double> true_values(const Options& options, std::map<std::string, double> usual) {
  for (const auto& [name, prior] : mcmc::parse_priors(options.priors, model_type(options.model).parameters)) {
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

std::vector<std::string> resolve_save_draws(Options& options, const Problem& problem) {
  constexpr double room = 100e6;
  constexpr int useful = 25;
  if (!problem.has_grid() && options.save_draws > 0)
    refuse("--save-draws keeps draws of a surface, which needs a --grid. Give one, or leave the flag out.");
  if (!problem.has_grid()) options.save_draws = 0;
  if (options.save_draws) return {};
  const double bytes = 4.0 * static_cast<double>(problem.shape().cells() * problem.readings.quantities.size());
  options.save_draws = room / bytes < useful ? 0 : static_cast<int>(std::min(100.0, room / bytes));
  if (options.save_draws > 0) return {};
  return {fmt::format(
      "No joint draws are kept, since each takes {}. `aerofuse exposure` needs them: --save-draws 50 takes {} of disk.",
      describe_bytes(bytes), describe_bytes(50 * bytes))};
}

std::vector<std::string> censoring_notes(const Options& options, const std::vector<Reading>& readings) {
  const Transform transform = transform_named(options.transform);
  const auto count =
      std::ranges::count_if(readings, [&](const Reading& reading) { return !representable(transform, reading.value); });
  if (count == 0) return {};
  return {fmt::format("{} that the {} scale cannot hold: censored at the detection limit, {:g}.",
                      count_of(count, "reading"), options.transform, options.detection_limit.value_or(NAN))};
}

}  // namespace aerofuse::models
