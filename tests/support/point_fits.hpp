#pragma once

#include "io/netcdf.hpp"
#include "io/run/run_surface.hpp"
#include "mcmc/draws.hpp"
#include "support/folder.hpp"

namespace aerofuse::test {

inline double mean_of(const std::vector<double>& values) { return mcmc::moments_of(values).mean; }

class PointFits : public InFolder {
 protected:
  /// Simulates into `data`, and gives the options that fit it into `run`.
  Options simulate_into_data(Options options) {
    options.out = folder / "data";
    options.overwrite = true;
    simulate(options, heard);
    return {.model = options.model,
            .grid = {folder / "data/grid.nc"},
            .variable = "pm25",
            .monitors = {folder / "data/monitors.csv"},
            .backend = "cpu",
            .out = folder / "run",
            .overwrite = true};
  }

  /// With NaN where it is missing.
  std::vector<double> values(const std::string& file, const std::string& name) {
    const io::NcReader reader(folder / file);
    const io::NcVariable* variable = reader.find(name);
    if (variable == nullptr) throw std::runtime_error(file + " has no " + name);
    std::vector<double> all = reader.read(*variable);
    std::ranges::transform(all, all.begin(), io::Unpacker(reader, *variable));
    return all;
  }

  /// The share of the true values that the surface's intervals hold.
  double coverage(const std::string& prefix = "") {
    const auto truth = values("data/truth.nc", prefix + "concentration");
    const auto lower = values("run/surface.nc", prefix + "lower");
    const auto upper = values("run/surface.nc", prefix + "upper");
    double held = 0;
    for (std::size_t i = 0; i < lower.size(); ++i) held += truth[i] >= lower[i] && truth[i] <= upper[i] ? 1 : 0;
    return held / static_cast<double>(lower.size());
  }

  /// Over these data and two more sets of them, since that of one set varies by 0.03 or so.
  double mean_coverage(Options simulation) {
    double sum = coverage();
    for (simulation.seed = 2; simulation.seed <= 3; ++simulation.seed) {
      for (const char* name : {"data", "run"}) fs::remove_all(folder / name);
      fit(simulate_into_data(simulation), heard);
      sum += coverage();
    }
    return sum / 3;
  }

  /// How many posterior standard deviations each estimate lies from the value that was simulated, if there is one.
  std::map<std::string, double> errors(const FitResult& result) {
    std::map<std::string, double> found;
    for (const Row& row : read_csv(folder / "data/truth.csv")) {
      const auto estimate = std::ranges::find(result.estimates, row.at("parameter"), &Estimate::parameter);
      if (estimate != result.estimates.end())
        found[estimate->parameter] = std::abs(estimate->mean - number(row, "value")) / estimate->sd;
    }
    return found;
  }
};

}  // namespace aerofuse::test
