#include "io/tables/columns.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "spatial/neighbours.hpp"

namespace aerofuse::io {
namespace {

/// Each role's spellings, best first.
const std::map<std::string, std::string>& spellings() {
  static const std::map<std::string, std::string> table{
      {"site",
       "site siteid aqssiteid sitecode station stationid stationcode monitor monitorid aqsid id sitename stationname "
       "location name"},
      {"lon", "lon longitude long lng sitelongitude londeg londd"},
      {"lat", "lat latitude sitelatitude latdeg latdd"},
      {"date", "date datelocal dateon startdate start sampledate datetime timestamp day time"},
      {"end", "end enddate dateoff lastdate"},
      {"value", "value conc concentration obs observation observed reading measurement samplemeasurement mfval total"},
      {"units", "units unit unitsofmeasure"},
      {"row", "row"},
      {"col", "col column"}};
  return table;
}

std::size_t units_start(std::string_view name) {
  if (!name.ends_with(')') && !name.ends_with(']')) return std::string_view::npos;
  return name.find(name.ends_with(')') ? '(' : '[');
}

/// Removes the marks between thousands, if they stand where they should.
bool remove_grouping(std::string& text, char decimal) {
  const std::size_t end = std::min(text.find(decimal), text.size());
  const std::size_t first_digit = text.find_first_not_of("+-");
  const std::size_t first_mark = text.find_first_of(decimal == '.' ? ", '" : ". '");
  if (first_mark == std::string::npos) return true;
  if (first_mark > end || first_mark == first_digit || first_mark - first_digit > 3 || text[first_digit] == '0' ||
      (end - first_mark) % 4 != 0)
    return false;
  const char mark = text[first_mark];
  for (std::size_t i = first_mark; i < end; ++i) {
    if ((i - first_mark) % 4 == 0 ? text[i] != mark : !is_digit(text[i])) return false;
  }
  text.erase(std::remove(text.begin(), text.begin() + static_cast<long>(end), mark),
             text.begin() + static_cast<long>(end));
  return true;
}

}  // namespace

ColumnFinder::ColumnFinder(const std::vector<std::string>& header, std::string table,
                           const data::ReadSettings& settings)
    : header_(header), table_(std::move(table)) {
  for (const std::string& name : header)
    folded_.push_back(fold_name(std::string_view(name).substr(0, units_start(name))));
  for (const std::string& setting : settings.columns) {
    const Assignment given = parse_assignment(setting, "--column", "value=obs_pm2p5");
    if (!spellings().contains(given.name)) {
      refuse("--column has no role {}. The roles are site, lon, lat, date, end, value, units, row and col.",
             quoted_text(given.name));
    }
    chosen_[given.name] = given.value;
  }
}

Table::HeaderTest ColumnFinder::header_test(const data::ReadSettings& settings) {
  return [&settings](const std::vector<std::string>& names) {
    const ColumnFinder finder(names, {}, settings);
    int roles = 0;
    for (const auto& [role, usual] : spellings()) {
      const auto wanted = finder.chosen(role) ? std::vector{fold_name(finder.chosen_.at(role))} : split(usual, ' ');
      roles += std::ranges::find_first_of(finder.folded_, wanted) != finder.folded_.end() ? 1 : 0;
    }
    return roles >= 2;
  };
}

int ColumnFinder::named(std::string_view spellings) const {
  for (const std::string& spelling : split(spellings, ' ')) {
    const auto found = std::ranges::find(folded_, spelling);
    if (found == folded_.end()) continue;
    if (std::ranges::count(folded_, spelling) > 1) {
      refuse("{} has more than one column like {}. Rename or remove one, or choose with --column.", table_,
             quoted_text(header_[found - folded_.begin()]));
    }
    return static_cast<int>(found - folded_.begin());
  }
  return -1;
}

int ColumnFinder::exactly(const std::string& name) const {
  if (std::ranges::count(header_, name) == 1)
    return static_cast<int>(std::ranges::find(header_, name) - header_.begin());
  const int column = fold_name(name).empty() ? -1 : named(fold_name(name));
  if (column < 0) refuse("{} has no column {}. Its columns are: {}.", table_, quoted_text(name), list_of(header_));
  return column;
}

int ColumnFinder::role(const std::string& name) const {
  return chosen(name) ? exactly(chosen_.at(name)) : named(spellings().at(name));
}

int ColumnFinder::required(const std::string& name) const {
  const int column = role(name);
  if (column >= 0) return column;
  std::vector<std::string> shown(header_.size());
  std::ranges::transform(header_, shown.begin(), quoted_text);
  refuse("{} has no column that is known as '{}'. Its columns are: {}. Name it with --column {}=NAME.", table_, name,
         list_of(shown), name);
}

std::string units_in_name(std::string_view name) {
  const std::size_t start = units_start(name);
  return start == std::string_view::npos ? "" : std::string(trim(name.substr(start + 1, name.size() - start - 2)));
}

bool is_missing(std::string_view text) {
  constexpr std::array<std::string_view, 10> words{"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", ".", "-"};
  return text.size() <= 7 && (text.empty() || !is_digit(text.back())) &&
         std::ranges::find(words, lower(text)) != words.end();
}

bool is_missing_code(double value) { return value == -99 || value == -999 || value == -9999; }

std::optional<double> parse_number(std::string_view written, char decimal) {
  if (decimal == '.') {
    if (const auto value = to_number(written)) return value;
  }
  std::string text(written);
  using Rule = std::pair<std::string_view, std::string_view>;
  for (const auto& [from, to] : {Rule{"\u2212", "-"}, {"\u00A0", " "}, {"\u202F", " "}, {"\u2019", "'"}}) {
    for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos;) text.replace(at, from.size(), to);
  }
  if (!remove_grouping(text, decimal)) return {};
  std::ranges::replace(text, decimal, '.');
  return to_number(text);
}

FieldReader::FieldReader(Table& table, const data::ReadSettings& settings, std::vector<int> number_columns,
                         std::vector<int> date_columns, std::string_view usual_order)
    : table_(table), decimal_(settings.decimal == "comma" ? ',' : '.'), day_first_(settings.date_order == "dmy") {
  std::erase(number_columns, -1);
  std::erase(date_columns, -1);
  if (settings.decimal.empty()) settle_decimal(number_columns);
  table_.rewind();
  if (settings.date_order.empty()) settle_order(date_columns, usual_order);
  table_.rewind();
}

void FieldReader::settle_decimal(const std::vector<int>& columns) {
  std::string doubtful;
  while (table_.next()) {
    for (const int column : columns) {
      const auto with_point = parse_number(table_[column], '.');
      const auto with_comma = parse_number(table_[column], ',');
      if (with_point.has_value() != with_comma.has_value()) {
        decimal_ = with_point ? '.' : ',';
        return;
      }
      if (with_point == with_comma || table_[column].find(',') == std::string_view::npos) continue;
      // No longitude or latitude runs to thousands.
      const std::vector name{table_.header()[column]};
      if (ColumnFinder(name, {}, {}).named(spellings().at("lon") + " " + spellings().at("lat")) == 0) {
        decimal_ = ',';
        return;
      }
      if (doubtful.empty()) doubtful = table_.where(column);
    }
  }
  if (!doubtful.empty())
    refuse("{} may have a decimal comma or a mark for thousands. Say which with --decimal comma or --decimal point.",
           doubtful);
}

const WrittenDate& FieldReader::written(int column) {
  return dates_.get(table_[column], [&] { return parse_date(table_[column]); });
}

void FieldReader::settle_order(const std::vector<int>& columns, std::string_view usual_order) {
  std::string doubtful;
  while (table_.next()) {
    for (const int column : columns) {
      const WrittenDate& date = written(column);
      if (date.month_first.has_value() != date.day_first.has_value()) {
        day_first_ = date.day_first.has_value();
        return;
      }
      if (date.month_first != date.day_first && doubtful.empty()) doubtful = table_.where(column);
    }
    // A large download need not be read twice for this, if it still has the year first.
    year_first_ = usual_order == "ymd" && doubtful.empty() && table_[columns[0]].find('-') == 4;
    if (year_first_) return;
  }
  if (doubtful.empty() || usual_order == "mdy") return;
  refuse(
      "{} may be month first or day first, and no date in the column settles it. Say which with --date-order mdy or "
      "--date-order dmy.",
      doubtful);
}

double FieldReader::number(int column) const {
  if (const auto value = parse_number(table_[column], decimal_)) return *value;
  if (is_missing(table_[column])) return NAN;
  refuse("{} is not a number with a decimal {}. Mend it, or leave the cell empty.", table_.where(column),
         decimal_ == '.' ? "point" : "comma");
}

double FieldReader::coordinate(int column, char positive, char negative) const {
  std::string_view text = table_[column];
  if (text.empty() || is_digit(text.back())) return number(column);
  const bool flipped = text.back() == negative;
  if (flipped || text.back() == positive) text = trim(text.substr(0, text.size() - 1));
  if (text.ends_with("°")) text.remove_suffix(2);
  const auto value = parse_number(text, decimal_);
  if (!value) return number(column);
  return flipped ? -std::abs(*value) : *value;
}

std::optional<LonLat> FieldReader::place(int lon, int lat) const {
  const LonLat place{coordinate(lon, 'E', 'W'), coordinate(lat, 'N', 'S')};
  // -99 is a longitude in Texas.
  if (std::isnan(place.lon + place.lat) || place.lon == -999 || place.lon == -9999 ||
      (is_missing_code(place.lat) && (place.lat != -99 || place.lon == -99)))
    return {};
  if (std::abs(place.lat) > 90) {
    refuse("{} is not a latitude in degrees.{}", table_.where(lat),
           std::abs(place.lon) <= 90
               ? " Longitude and latitude seem swapped: name them with --column lon=NAME --column lat=NAME."
               : " Mend it.");
  }
  if (place.lon < -180 || place.lon > 360) refuse("{} is not a longitude in degrees. Mend it.", table_.where(lon));
  return LonLat{spatial::wrap_longitude(place.lon), place.lat};
}

std::optional<Instant> FieldReader::time(int column) {
  const WrittenDate& date = written(column);
  if (year_first_ && date.month_first != date.day_first) {
    refuse("{} is not year first, as the dates before it are. Say its order with --date-order mdy or dmy.",
           table_.where(column));
  }
  if (const auto& day = day_first_ ? date.day_first : date.month_first)
    return *day * seconds_per_day + std::min<Instant>(date.seconds, seconds_per_day - 1);
  if (is_missing(table_[column])) return {};
  if (date.valid())
    refuse("{} is not {} first, as the column is taken to be. Write all dates one way, best as in 2004-06-30.",
           table_.where(column), day_first_ ? "day" : "month");
  refuse("{} is not a date. Write it as in 2004-06-30.", table_.where(column));
}

}  // namespace aerofuse::io
