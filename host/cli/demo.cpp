#include "cli/demo.hpp"

#include <fmt/core.h>

#include "cli/console.hpp"
#include "models/description.hpp"

namespace aerofuse::cli {
namespace {

class WithoutNotes final : public Observer {
 public:
  explicit WithoutNotes(Observer& observer) : observer_(observer) {}

  void warn(std::string_view text) override { observer_.warn(text); }
  void progress(std::string_view phase, double done, double total) override { observer_.progress(phase, done, total); }
  bool stop_requested() override { return observer_.stop_requested(); }

 private:
  Observer& observer_;
};

std::filesystem::path demo_folder(const Options& options) {
  if (!options.out.empty()) return options.out;
  std::filesystem::path folder = "aerofuse-demo";
  for (int number = 2; std::filesystem::exists(folder) && !options.overwrite; ++number)
    folder = fmt::format("aerofuse-demo-{}", number);
  return folder;
}

}  // namespace

void run_demo(const Invocation& call, Observer& observer) {
  const std::filesystem::path folder = demo_folder(call.options);
  const std::string& usual = models::default_model().name;
  const std::string& source = models::demo_model().name;
  Options options = call.options;
  const auto with = [&](const std::string& model, const std::string& subfolder) -> const Options& {
    options.model = model;
    options.out = folder / subfolder;
    return options;
  };
  simulate(with(source, "data"), observer);
  options.grid = {folder / "data" / "grid.nc"};
  options.monitors = {folder / "data" / "monitors.csv"};
  fit(with(usual, usual), observer);

  std::string text = fmt::format(
      "Open {} in a browser. It is the fit of {}, the default model, whose daily maps are in {}.\n\n"
      "The data were drawn from the model {}, so that was fitted too, and its maps are in {}. "
      "Its estimates follow, and the true values are in {}.\n{:<10} {:>10} {:>10}",
      (folder / usual / "report.html").string(), usual, (folder / usual / "surface.nc").string(), source,
      (folder / "run" / "surface.nc").string(), (folder / "data" / "truth.csv").string(), "parameter", "mean", "sd");
  WithoutNotes brief(observer);
  for (const Estimate& estimate : fit(with(source, "run"), brief).estimates) {
    if (!estimate.parameter.ends_with(']'))
      text += fmt::format("\n{:<10} {:>10.4f} {:>10.4f}", estimate.parameter, estimate.mean, estimate.sd);
  }
  print_line(stdout, text);
}

}  // namespace aerofuse::cli
