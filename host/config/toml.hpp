#pragma once

#include <string>

#include "aerofuse/options.hpp"

namespace aerofuse::config {

/// Sets what the TOML text sets. Relative paths start from `folder`. The table [run] is a record, and is passed over.
void apply_config(Options& options, const std::string& text, const std::string& name,
                  const std::filesystem::path& folder);

/// The format version, the model, and the settings of these groups that have a value.
std::string config_text(const Options& options, unsigned groups);

/// Quoted and escaped.
std::string toml_string(std::string_view text);

/// A number from the table [run] of a run.toml, or 1 or 0 for true or false; NaN if it is not there.
double recorded_number(const std::string& text, const std::string& name, const std::string& key);

/// Likewise a text, or a list of texts; none if it is not there.
std::vector<std::string> recorded_texts(const std::string& text, const std::string& name, const std::string& key);

/// A whole run.toml, as JSON.
std::string record_json(const std::filesystem::path& path);

}  // namespace aerofuse::config
