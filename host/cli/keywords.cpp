#include "cli/keywords.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/flags.hpp"
#include "core/text.hpp"

namespace aerofuse::cli {
namespace {

constexpr std::string_view program = "aerofuse ";
constexpr std::string_view capitals = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
constexpr unsigned in_python = ~(in::demo | in::inspect | in::report | in::bench);
constexpr auto none = std::string_view::npos;

bool is_word(char c) { return is_letter(c) || is_digit(c) || c == '_'; }

const Flag* python_flag(std::string_view name) {
  const Flag* flag = config::find_flag(name);
  return flag != nullptr && flag->name == name && (flag->commands & in_python) != 0 ? flag : nullptr;
}

std::string argument(std::string_view word, std::string_view scratch) {
  if (!word.empty() && (to_number(word) || word.find_first_not_of(capitals) == none)) return std::string(word);
  if (word.starts_with(scratch)) return "run";
  std::string text = "'";
  for (const char c : word) text += c == '\'' || c == '\\' ? std::string{'\\', c} : std::string{c};
  return text + "'";
}

/// The reverse of shell_word.
Words shell_words(std::string_view text) {
  Words words(1);
  bool quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '\'') {
      quoted = !quoted;
    } else if (text[at] == ' ' && !quoted) {
      words.emplace_back();
    } else {
      words.back() += text[!quoted && text[at] == '\\' && at + 1 < text.size() ? ++at : at];
    }
  }
  return words;
}

/// From "resume RUN --draws 10". Empty for a command that only the shell has.
std::optional<std::string> as_call(std::string_view command, std::string_view scratch) {
  const Words words = shell_words(command);
  const bool of_run = is_one_of(words[0], "predict exposure");
  if (!of_run && !is_one_of(words[0], "fit validate sweep pair simulate resume merge")) return {};
  Words arguments;
  for (std::size_t k = 1; k < words.size(); ++k) {
    if (!words[k].starts_with("--")) {
      arguments.push_back(argument(words[k], scratch));
      continue;
    }
    const Flag* flag = python_flag(words[k].substr(2));
    if (flag == nullptr) return {};
    const bool has_value = k + 1 < words.size() && !words[k + 1].starts_with("--");
    arguments.push_back(keyword_of(*flag) + "=" + (has_value ? argument(words[++k], scratch) : "True"));
  }
  const std::string name = (of_run ? "run." : "aerofuse.") + words[0];
  return arguments.empty() ? fmt::format("`{}`", name) : fmt::format("`{}({})`", name, fmt::join(arguments, ", "));
}

/// Removes the flag's value from the front of `rest`, if the word there is one and not the sentence going on.
std::string as_keyword(const Flag& flag, std::string_view& rest, std::string_view scratch) {
  std::string keyword = keyword_of(flag) + "=";
  if (flag.is_switch()) return keyword + "True";
  if (!rest.starts_with(' ') || rest.starts_with(" --")) return keyword;
  if (rest.starts_with(" '")) {
    rest.remove_prefix(1);
    return keyword;
  }
  std::string_view word = rest.substr(1, rest.find_first_of(" \n`()", 1) - 1);
  word = word.substr(0, word.find_last_not_of(".,;:") + 1);
  const bool is_placeholder =
      word == "N" || (word.size() > 1 && word.find_first_not_of(fmt::format("{}_,", capitals)) == none);
  if (!is_placeholder && word.find_first_of("0123456789=:/") == none && !is_one_of(word, "none site") &&
      std::ranges::count(split(flag.shape, '|'), word) == 0)
    return keyword;
  rest.remove_prefix(1 + word.size());
  return keyword + argument(word, scratch);
}

}  // namespace

std::string keyword_of(const Flag& flag) {
  std::string keyword(flag.name);
  std::ranges::replace(keyword, '-', '_');
  return keyword == "from" ? "from_" : keyword;
}

std::string in_keywords(std::string_view text, std::string_view scratch) {
  std::string worded;
  while (!text.empty()) {
    const char before = worded.empty() ? ' ' : worded.back();
    const std::size_t closing = text[0] == '`' || text[0] == '\'' ? text.find(text[0], 1) : none;
    std::string_view taken = text.substr(0, 1);
    std::optional<std::string> instead;
    if (closing != none && text[0] == '`' && text.substr(1).starts_with(program)) {
      taken = text.substr(0, closing + 1);
      instead = as_call(text.substr(1 + program.size(), closing - 1 - program.size()), scratch);
    } else if (closing != none && text[0] == '\'' && !is_word(before) &&
               (closing + 1 == text.size() || !is_word(text[closing + 1]))) {
      taken = text.substr(0, closing + 1);
    } else if (worded.ends_with(": ") && text.starts_with(program) && text.find('\n') == none) {
      if (const auto call = as_call(text.substr(program.size()), scratch)) return worded + *call;
    } else if (text.starts_with("--") && !is_word(before) && std::string_view("/.-").find(before) == none) {
      std::string_view rest = text.substr(std::min(text.find_first_not_of("-abcdefghijklmnopqrstuvwxyz"), text.size()));
      if (const Flag* flag = python_flag(text.substr(2, text.size() - rest.size() - 2))) {
        instead = as_keyword(*flag, rest, scratch);
        taken = text.substr(0, text.size() - rest.size());
      }
    }
    worded += instead.value_or(std::string(taken));
    text.remove_prefix(taken.size());
  }
  return worded;
}

}  // namespace aerofuse::cli
