#pragma once

#include <toml++/toml.h>

#include "core/flags.hpp"

namespace aerofuse::config {

toml::table parse_toml(std::string text, const std::string& name);
/// Refuses text that is not UTF-8, which TOML cannot hold.
std::string toml_text(const toml::table& table);

/// Relative paths start from `folder`. The table [run] is a record, and is passed over.
Flags flags_in(const toml::table& table, const std::string& name, const std::filesystem::path& folder);
Flags read_flags(const std::filesystem::path& path);

/// The format version, the model, and those flags with a value that all these commands take, and that bear on the
/// results.
toml::table config_table(const Flags& flags, unsigned commands);

}  // namespace aerofuse::config
