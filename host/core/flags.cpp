#include "core/flags.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse {

void Flags::declare(const Flag& flag) { entries_[flag.name] = {flag.usual.empty() ? Words() : split(flag.usual, ',')}; }

void Flags::put(std::string_view name, Words words) {
  std::erase(words, "");
  entries_.at(name).given = std::move(words);
}

void Flags::put_number(std::string_view name, double number) { put(name, {fmt::format("{}", number)}); }

void Flags::reset(std::string_view name) { entries_.at(name).given.reset(); }

const Flags::Entry& Flags::entry(std::string_view name) const {
  static const Entry none;
  const auto found = entries_.find(name);
  if (found == entries_.end() && !entries_.empty()) fail("the flag --{} has not been declared", name);
  return found == entries_.end() ? none : found->second;
}

const Words& Flags::list(std::string_view name) const {
  const Entry& found = entry(name);
  return found.given && !found.given->empty() ? *found.given : found.usual;
}

std::vector<double> Flags::numbers(std::string_view name) const {
  std::vector<double> values;
  for (const std::string& word : list(name)) values.push_back(to_number(word).value_or(NAN));
  return values;
}

}  // namespace aerofuse
