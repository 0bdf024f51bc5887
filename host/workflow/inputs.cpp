#include "workflow/inputs.hpp"

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "config/settings.hpp"
#include "core/operation.hpp"
#include "data/problem.hpp"
#include "data/repeats.hpp"
#include "io/input_file.hpp"
#include "io/results/format.hpp"
#include "io/run/posterior_file.hpp"

namespace aerofuse::workflow {

std::vector<Reading> counted(std::vector<Reading> rows, const Options& options) {
  return config::keeps_repeats(options) ? rows : data::without_repeats(std::move(rows));
}

void warn_of_repeats(Readings& readings, const Options& options, Observer& observer) {
  const std::string text = config::keeps_repeats(options) ? "" : data::describe_repeats(readings);
  if (!text.empty()) observer.warn(readings.warnings.emplace_back(text));
}

io::FileSource files_of(const Options& options) {
  return io::FileSource(config::read_settings(options), config::inputs_of(options));
}

Problem load_problem(const Options& options, bool same_quantity, Observer& observer) {
  io::FileSource files = files_of(options);
  return data::make_problem(files, config::read_settings(options), config::inputs_of(options), same_quantity, observer);
}

std::vector<InputChecksum> checksums_of_inputs(const Options& options) {
  std::vector<InputChecksum> checksums;
  for (const config::Setting* setting : config::input_settings()) {
    for (const std::string& path : setting->get(options))
      checksums.push_back({path, io::checksum_of(path), std::string(setting->name)});
  }
  return checksums;
}

}  // namespace aerofuse::workflow

void aerofuse::pair(const Options& options, Observer& observer) {
  Operation operation(observer);
  config::check_options(options);
  const io::OutputFile out(options.out, options.overwrite);
  io::format_for(options.out, {io::Format::csv}, "The paired readings");
  data::Inputs inputs = config::inputs_of(options);
  // Covariates are shown as a model of points would have them.
  if (!inputs.at_sites && !inputs.covariates.empty()) inputs.at_sites = inputs.fills_gaps = true;
  io::FileSource files = workflow::files_of(options);
  const Problem problem = data::make_problem(files, config::read_settings(options), inputs, false, operation);
  io::Staging staging;
  const io::TextOutput text(staging, options.out);
  text.write(io::readings_csv(problem));
  text.close();
  out.publish(staging);
}
