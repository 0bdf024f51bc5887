#pragma once

// One table of the options drives the flags, the configuration files, run.toml and --vary.

#include <limits>
#include <string_view>
#include <variant>

#include "aerofuse/options.hpp"

namespace aerofuse::config {

/// Sets of settings that commands take or leave together.
enum Group : std::uint32_t {  // NOLINT(cppcoreguidelines-use-enum-class): they are bits
  files_group = 1U << 0U,
  reading_group = 1U << 1U,  ///< how any file is read
  table_group = 1U << 2U,    ///< how a table is read
  model_group = 1U << 3U,
  structure_group = 1U << 4U,  ///< of the model, and also of a simulation
  level_group = 1U << 5U,
  sampling_group = 1U << 6U,
  length_group = 1U << 7U,
  seed_group = 1U << 8U,
  study_group = 1U << 9U,
  validate_group = 1U << 10U,
  sweep_group = 1U << 11U,
  simulate_group = 1U << 12U,
  machine_group = 1U << 13U,
  checkpoint_group = 1U << 14U,
  output_group = 1U << 15U,
  exposure_group = 1U << 16U,
  draws_group = 1U << 17U,
  predict_group = 1U << 18U,  ///< of the model, and also of `predict`
  averages_group = 1U << 19U,
  people_group = 1U << 20U,
  keeping_group = 1U << 21U,     ///< of a sweep, but no part of what makes two sweeps the same
  single_fit_group = 1U << 22U,  ///< of a fit, and of no study
};

/// What decides a fit's numbers.
constexpr unsigned fit_groups = files_group | reading_group | table_group | model_group | structure_group |
                                level_group | sampling_group | length_group | seed_group;

struct Setting {
  template <class... Types>
  using MemberOf = std::variant<std::monostate, Types Options::*...>;
  using Member = MemberOf<bool, int, std::uint32_t, double, std::optional<int>, std::optional<double>, std::string,
                          std::filesystem::path, std::vector<int>, std::vector<double>, std::vector<std::string>,
                          std::vector<std::filesystem::path>>;

  std::string_view name;
  unsigned group;
  Member member;  ///< none for a flag that is kept in Options::model_flags
  /// As for a model's flag. One with = may be repeated.
  std::string_view shape;
  std::string_view help;
  double least = -std::numeric_limits<double>::infinity();
  double most = std::numeric_limits<double>::infinity();
  std::string_view usual;           ///< the default, where the member does not show it
  std::vector<std::string> models;  ///< those that take it; empty for all
  bool changes_readings = false;

  /// With the models that take it.
  [[nodiscard]] std::string full_help() const;
  [[nodiscard]] bool applies_to(const std::string& model) const;
  [[nodiscard]] bool is_switch() const { return shape.empty(); }
  [[nodiscard]] bool repeatable() const { return shape.find('=') != std::string_view::npos; }
  [[nodiscard]] bool takes_files() const { return shape == "FILE..."; }
  [[nodiscard]] bool is_list() const { return shape.find(',') != std::string_view::npos && !repeatable(); }
  [[nodiscard]] bool is_numeric() const;

  /// Replaces the value. Priors and columns are added to instead, and the later of two for one name holds.
  void set(Options& options, const std::vector<std::string>& words) const;
  /// None if it is not set.
  [[nodiscard]] std::vector<std::string> get(const Options& options) const;
};

/// The common flags, and those of every model.
const std::vector<Setting>& settings();
/// Dashes and underscores are alike. Null if there is none.
const Setting* find_setting(std::string_view name);

/// Those that name the files of a fit or a study, in the order in which checkpoints list them.
std::vector<const Setting*> input_settings();

}  // namespace aerofuse::config
