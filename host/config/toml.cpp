#include "config/toml.hpp"

#include <toml++/toml.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/run/map_file.hpp"

namespace aerofuse::config {
namespace {

namespace fs = std::filesystem;

toml::table parse(std::string text, const std::string& name) {
  // Old Macs end lines with a lone CR, which TOML does not allow.
  for (std::size_t i = 0; i < text.size(); ++i) text[i] = text[i] == '\r' && text[i + 1] != '\n' ? '\n' : text[i];
  // The parser bounds the depth of values, but not of dotted keys, whose tables it frees by recursion.
  for (const std::string& line : split(text, '\n')) {
    const std::string key = line.substr(0, line.find_first_of("=#"));
    if (!key.starts_with('"') && std::ranges::count(key, '.') > limits::json_depth)
      refuse("{} is past the limit of {} levels of keys. Is it the right file?", name, limits::json_depth);
  }
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    const bool backslash = error.description().find("escape") != std::string_view::npos ||
                           error.description().find("unicode") != std::string_view::npos;
    refuse("{}, line {}, is not valid TOML: {}. {}", name, error.source().begin.line, error.description(),
           backslash ? "Write a path with forward slashes, or in single quotes."
                     : "Write each flag as name = value, with text in straight quotes.");
  }
}

void add_words(const toml::node& node, const std::string& prefix, std::vector<std::string>& words) {
  if (const auto* array = node.as_array()) {
    for (const toml::node& item : *array) add_words(item, prefix, words);
  } else if (const auto* table = node.as_table()) {
    for (const auto& [key, item] : *table) add_words(item, prefix + std::string(key.str()) + "=", words);
  } else if (const auto* text = node.as_string()) {
    words.push_back(prefix + text->get());
  } else if (const auto* number = node.as_floating_point()) {
    words.push_back(fmt::format("{}{}", prefix, number->get()));
  } else if (const auto* integer = node.as_integer()) {
    words.push_back(fmt::format("{}{}", prefix, integer->get()));
  } else {
    std::ostringstream written;
    node.visit([&](const auto& value) { written << value; });
    words.push_back(prefix + written.str());
  }
}

std::string locate(std::string path, const fs::path& folder) {
  if (path == "-" || path.find("://") != std::string::npos) return path;
  std::error_code error;
  if (fs::exists(folder / path, error)) return folder / path;
  if (path.find_first_of("\t\n\r\b\f") != std::string::npos) {
    refuse(
        "the path {} holds a backslash that TOML took for an escape. Write it with forward slashes, or in single "
        "quotes.",
        quoted_text(path));
  }
  if (path.size() > 2 && path[1] == ':' && is_letter(path[0]))
    refuse("{} names a Windows drive. Give the path as this machine sees it.", quoted_text(path));
  std::ranges::replace(path, '\\', '/');
  return folder / path;
}

void apply_key(Options& options, std::string_view key, const toml::node& value, const fs::path& folder) {
  std::vector<std::string> words;
  add_words(value, "", words);
  if (key == "model" && words.size() == 1) {
    options.model = words[0];
    return;
  }
  const Setting* setting = find_setting(key);
  if (setting == nullptr) refuse("there is no flag {}. `aerofuse fit --help` lists them.", quoted_text(key));
  for (std::string& word : words)
    word = setting->takes_files() || std::holds_alternative<fs::path Options::*>(setting->member) ? locate(word, folder)
                                                                                                  : word;
  setting->set(options, words);
}

}  // namespace

void apply_config(Options& options, const std::string& text, const std::string& name, const fs::path& folder) {
  const toml::table table = parse(text, name);
  if (const auto version = table["format_version"].value_or(0L); version > io::run_format_version) {
    refuse("{} has format version {}, from a later release. Use that release, or a newer one.", name, version);
  }
  for (const auto& [key, value] : table) {
    try {
      if (key != "run" && key != "format_version") apply_key(options, key.str(), value, folder);
    } catch (const InputError& error) {
      refuse("{}, line {}: {}", name, key.source().begin.line, error.what());
    }
  }
}

std::string toml_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') quoted += '\\';
    quoted += static_cast<unsigned char>(c) < ' ' || c == 0x7F ? fmt::format("\\u{:04X}", static_cast<int>(c))
                                                               : std::string(1, c);
  }
  if (io::decode_text(quoted, "A name") != quoted)
    refuse("{} is not in UTF-8, so it cannot be recorded. Rename it.",
           quoted_text(io::decode_text(std::string(text), "A name")));
  return quoted + '"';
}

std::string config_text(const Options& options, unsigned groups) {
  std::string text =
      fmt::format("format_version = {}\nmodel = {}\n", io::run_format_version, toml_string(options.model));
  for (const Setting& setting : settings()) {
    std::vector<std::string> words = setting.get(options);
    if ((setting.group & groups) == 0 || words.empty() || !setting.applies_to(options.model)) continue;
    for (std::string& word : words) word = setting.is_numeric() || setting.is_switch() ? word : toml_string(word);
    std::string value = setting.is_list() ? "[" + list_of(words, words.size()) + "]" : words[0];
    if (setting.repeatable() || setting.takes_files()) {
      value = "[\n";
      for (const std::string& word : words) value += "  " + word + ",\n";
      value += "]";
    }
    text += fmt::format("{} = {}\n", setting.name, value);
  }
  return text;
}

std::string record_json(const fs::path& path) {
  std::ostringstream text;
  text << toml::json_formatter(parse(io::read_small_text(path), path.string()));
  return text.str();
}

std::vector<std::string> recorded_texts(const std::string& text, const std::string& name, const std::string& key) {
  const toml::table record = parse(text, name);
  const auto value = record["run"][key];
  std::vector<std::string> texts;
  if (value.is_string()) texts.push_back(value.value_or(std::string()));
  if (const toml::array* items = value.as_array()) {
    for (const toml::node& item : *items) texts.push_back(item.value_or(std::string()));
  }
  return texts;
}

double recorded_number(const std::string& text, const std::string& name, const std::string& key) {
  const toml::table record = parse(text, name);
  const auto value = record["run"][key];
  return value.is_boolean() ? static_cast<double>(value.value_or(false)) : value.value_or<double>(NAN);
}

}  // namespace aerofuse::config

namespace aerofuse {

const char* version() { return AEROFUSE_VERSION; }

Options read_config(const std::filesystem::path& path) {
  Options options;
  config::apply_config(options, io::read_small_text(path), path.string(), path.parent_path());
  return options;
}

}  // namespace aerofuse
