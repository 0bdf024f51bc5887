#include "data/pollutants.hpp"

#include <algorithm>

#include "core/text.hpp"
#include "data/units.hpp"

namespace aerofuse::data {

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
  for (const auto& [pollutant, spellings] : {std::pair{"pm25", "pm25 88101 88502"},
                                             {"pm10", "pm10 81102 85101"},
                                             {"o3", "o3 ozone go3 44201"},
                                             {"no2", "no2 42602"},
                                             {"so2", "so2 42401"},
                                             {"co", "co monoxide 42101"}}) {
    if (!has(spellings)) continue;
    if (!found.empty()) return {};
    found = pollutant;
  }
  return found;
}

std::optional<double> least_exceedance(const std::string& pollutant, Daily daily, const std::string& units,
                                       double typical) {
  const bool is_ozone = daily == Daily::eight_hour_maximum && (pollutant == "o3" || pollutant.empty());
  if (!is_ozone && (daily != Daily::mean || pollutant != "pm25")) return {};
  const double level = is_ozone ? 71 : 35.5;
  if (units.empty()) return is_ozone && typical < 1 ? level / 1000 : level;
  const auto factor = unit_factor(is_ozone ? "ppb" : "ug m-3", units, is_ozone ? gas_named("o3", {}) : std::nullopt);
  return factor ? std::optional(level * *factor) : std::nullopt;
}

}  // namespace aerofuse::data
