#include "data/pollutants.hpp"

#include <algorithm>

#include "core/text.hpp"
#include "data/units.hpp"

namespace aerofuse::data {

bool is_pollutant_column(std::string_view bare_name) {
  return std::ranges::any_of(
      pollutants, [&](const Pollutant& row) { return !row.columns.empty() && is_one_of(bare_name, row.columns); });
}

const Pollutant* find_pollutant(std::string_view name) {
  const auto* found = std::ranges::find_if(pollutants, [&](const Pollutant& row) {
    return name == row.code || (!row.columns.empty() && is_one_of(name, row.columns));
  });
  return found == pollutants.end() ? nullptr : found;
}

std::string pollutant_in(std::string_view name) {
  std::string spelled = lower(name);
  for (const std::string_view fine : {"2.5", "2,5", "2_5", "2p5"}) {
    if (const std::size_t at = spelled.find(fine); at != std::string::npos) spelled.replace(at, fine.size(), "25");
  }
  std::ranges::replace_if(
      spelled, [](char c) { return !is_digit(c) && !is_letter(c); }, ' ');
  if (const std::size_t at = spelled.find("pm "); at != std::string::npos) spelled.erase(at + 2, 1);
  const std::vector<std::string> words = split(spelled, ' ');
  const auto has = [&](std::string_view spellings) {
    return std::ranges::any_of(words, [&](const std::string& word) { return is_one_of(word, spellings); });
  };
  if (has("so4 no3 nh4 ec oc bc sulfate sulphate nitrate ammonium carbon dust soil") && !has("monoxide")) return {};
  std::string found;
  for (const Pollutant& pollutant : pollutants) {
    if (pollutant.spellings.empty() || !has(pollutant.spellings)) continue;
    if (!found.empty()) return {};
    found = pollutant.code;
  }
  return found;
}

std::optional<double> least_exceedance(const std::string& pollutant, Daily daily, const std::string& units,
                                       double typical) {
  const bool is_ozone = daily == ozone.daily && (pollutant == ozone.code || pollutant.empty());
  if (!is_ozone && (daily != pm25.daily || pollutant != pm25.code)) return {};
  const Pollutant& of = is_ozone ? ozone : pm25;
  const double level = of.breaks[1];
  if (units.empty()) return is_ozone && typical < 1 ? level / 1000 : level;
  const auto factor = unit_factor(of.units, units, is_ozone ? std::optional(Gas{of.molar_mass}) : std::nullopt);
  return factor ? std::optional(level * *factor) : std::nullopt;
}

}  // namespace aerofuse::data
