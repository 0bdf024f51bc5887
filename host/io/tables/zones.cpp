#include "io/tables/zones.hpp"

#include <date/tz.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

/// As in +8, -0500, +05:30 or +5.5.
std::optional<int> signed_offset(std::string_view text) {
  if (text.size() < 2 || (text[0] != '+' && text[0] != '-') || !is_digit(text[1])) return {};
  std::vector<std::string> parts = split(text.substr(1), ':');
  if (parts.size() == 1 && parts[0].size() > 2 && std::ranges::all_of(parts[0], is_digit))
    parts = {parts[0].substr(0, parts[0].size() - 2), parts[0].substr(parts[0].size() - 2)};
  const double minutes = parts.size() > 1 ? to_number(parts[1]).value_or(NAN) : 0;
  const double hours = to_number(parts[0]).value_or(NAN) + minutes / 60;
  if (!(hours <= 14 && minutes >= 0 && minutes < 60) || parts.size() > 2) return {};
  return static_cast<int>(std::lround((text[0] == '-' ? -hours : hours) * seconds_per_hour));
}

}  // namespace

std::optional<std::optional<int>> fixed_zone(std::string_view name) {
  static const std::map<std::string, double, std::less<>> hours{
      {"z", 0},     {"utc", 0},   {"gmt", 0},    {"ut", 0},     {"wet", 0},     {"west", 1},  {"bst", 1},
      {"cet", 1},   {"mez", 1},   {"cest", 2},   {"mesz", 2},   {"eet", 2},     {"sast", 2},  {"eest", 3},
      {"msk", 3},   {"pkt", 5},   {"ict", 7},    {"wib", 7},    {"hkt", 8},     {"sgt", 8},   {"pht", 8},
      {"awst", 8},  {"jst", 9},   {"kst", 9},    {"acst", 9.5}, {"acdt", 10.5}, {"aest", 10}, {"aedt", 11},
      {"nzst", 12}, {"nzdt", 13}, {"ndt", -2.5}, {"nst", -3.5}, {"adt", -3},    {"edt", -4},  {"est", -5},
      {"cdt", -5},  {"mdt", -6},  {"mst", -7},   {"pdt", -7},   {"pst", -8},    {"akdt", -8}, {"akst", -9},
      {"hst", -10}};
  const std::string lowered = lower(trim(name));
  if (is_one_of(lowered, "local lst lt cst ist ast")) return std::optional<int>();
  if (const auto found = hours.find(lowered); found != hours.end())
    return static_cast<int>(found->second * seconds_per_hour);
  const bool prefixed = lowered.starts_with("utc") || lowered.starts_with("gmt");
  if (const auto offset = signed_offset(trim(std::string_view(lowered).substr(prefixed ? 3 : 0)))) return offset;
  return {};
}

Zone zone_named(std::string_view name) {
  if (const auto fixed = fixed_zone(name)) return [offset = *fixed](Instant /*clock*/) { return offset; };
  if (name.find('/') == std::string_view::npos) return {};
  try {
    // An hour that comes twice, or never, takes the offset from before the change.
    return [zone = date::locate_zone(name)](Instant clock) -> std::optional<int> {
      return static_cast<int>(zone->get_info(date::local_seconds(std::chrono::seconds(clock))).first.offset.count());
    };
  } catch (const std::runtime_error&) {
    return {};
  }
}

Zone zone_of_flag(const std::string& name) {
  Zone zone = zone_named(!name.empty() && is_digit(name[0]) ? "+" + name : name);
  if (!zone || is_one_of(lower(name), "cst ist ast"))
    refuse(
        "--time-zone {} is not known, or has several meanings. Give one such as UTC, -05:00 or local, or a name such "
        "as "
        "America/Chicago, which needs the system's tzdata.",
        quoted_text(name));
  return zone;
}

}  // namespace aerofuse::io
