#include "cli/printing.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "core/text.hpp"

namespace aerofuse::cli {
namespace {

using Json = nlohmann::ordered_json;

std::string in_words(const Json& value, std::string_view between = ", ") {
  if (value.is_string()) return value.get<std::string>().empty() ? "not stated" : value.get<std::string>();
  if (value.is_number_float())
    return std::isnan(value.get<double>()) ? "none" : fmt::format("{:.7g}", value.get<double>());
  if (!value.is_structured()) return value.dump();
  std::string text;
  for (const auto& [key, item] : value.items())
    text += fmt::format("{}{}{}", text.empty() ? "" : between, value.is_object() ? key + " " : "", in_words(item, " "));
  return value.empty() ? "none" : text;
}

std::string entry_text(const std::string& key, const Json& value) {
  std::string text;
  if (key == "variables") {
    for (const Json& variable : value) {
      text += fmt::format("\n    {} (units {}){}{}; at the first step: {}", in_words(variable["name"]),
                          in_words(variable["units"]), variable["steps"] == 0 ? ", for all dates" : "",
                          variable.contains("layer") ? ", " + in_words(variable["layer"]) : "",
                          in_words(variable["first_step"]));
    }
  } else if ((key == "set_aside" || key == "remarks") && !value.empty()) {
    for (const auto& [reason, count] : value.items()) text += fmt::format("\n    {:>7}  {}", in_words(count), reason);
  } else {
    text = " " + (key == "column_names" ? list_of(value.get<std::vector<std::string>>())
                                        : in_words(value, key == "longitude" || key == "latitude" ? " to " : ", "));
  }
  return text;
}

}  // namespace

std::string inspection_text(const Json& reports) {
  std::string text;
  for (const Json& report : reports) {
    text += (text.empty() ? "" : "\n\n") + in_words(report["file"]);
    for (const auto& [key, value] : report.items()) {
      std::string label = key;
      std::ranges::replace(label, '_', ' ');
      if (key != "file") text += "\n  " + label + ":" + entry_text(key, value);
    }
  }
  return text;
}

std::string bench_text(const Json& report) {
  std::string text;
  for (const Json& backend : report["backends"]) {
    text +=
        fmt::format("{}{} ({}), {}\n\n{:<34} {:>10} {:>16} {:>8}\n", text.empty() ? "" : "\n\n",
                    in_words(backend["backend"]), in_words(backend["device"]), count_of(backend["threads"], "thread"),
                    "kernel, at " + in_words(report["kernel_size"], " x "), "ms", "million cells/s", "GB/s");
    for (const Json& row : backend["kernels"]) {
      text += fmt::format("{:<34} {:>10.2f} {:>16.0f} {:>8.1f}\n", in_words(row["kernel"]),
                          row["milliseconds"].get<double>(), row["cells_per_second"].get<double>() / 1e6,
                          row["gigabytes_per_second"].get<double>());
    }
    text += fmt::format("\n{:<34} {:>10} {:>16}\n", "point models, at " + in_words(report["point_size"], " x "), "ms",
                        "million values/s");
    for (const Json& row : backend["point_kernels"])
      text += fmt::format("{:<34} {:>10.2f} {:>16.1f}\n", in_words(row["kernel"]), row["milliseconds"].get<double>(),
                          row["values_per_second"].get<double>() / 1e6);
    text += fmt::format("\n{:<34} {:>10} {:>16} {:>8} {:>8}", "sampler, at " + in_words(report["sampler_size"], " x "),
                        "seconds", "worst parameter", "ESS", "ESS/s");
    for (const Json& row : backend["samplers"]) {
      text += fmt::format("\n{:<34} {:>10.2f} {:>16} {:>8.0f} {:>8.1f}", in_words(row["sampler"]),
                          row["seconds"].get<double>(), in_words(row["worst_parameter"]), row["ess"].get<double>(),
                          row["ess_per_second"].get<double>());
    }
  }
  return text;
}

}  // namespace aerofuse::cli
