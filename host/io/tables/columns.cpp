#include "io/tables/columns.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/tables/wide_tables.hpp"
#include "spatial/neighbours.hpp"

namespace aerofuse::io {
namespace {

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

/// As in 85.5°, 85°30' or 85° 30' 15.2".
std::optional<double> sexagesimal(std::string_view text, char decimal) {
  const double sign = text.starts_with('-') ? -1 : 1;
  double degrees = 0;
  for (const auto& [mark, parts] : {std::pair<std::string_view, double>{"°", 1}, {"'", 60}, {"\"", 3600}}) {
    const std::size_t end = std::min(text.find(mark), text.size());
    const auto part = parse_number(trim(text.substr(0, end)), decimal);
    if (!part || (parts > 1 && !(*part >= 0 && *part < 60))) return {};
    degrees += std::abs(*part) / parts;
    text = trim(text.substr(std::min(end + mark.size(), text.size())));
    if (text.empty()) return sign * degrees;
  }
  return {};
}

/// As in "Longitude (°W)", "lon_west" or "degrees south".
bool counts_backward(std::string name) {
  std::ranges::replace_if(name, std::not_fn(is_letter), ' ');
  const std::vector<std::string> words = split(lower(name), ' ');
  const auto has = [&](std::string_view spellings) {
    return std::ranges::any_of(words, [&](const std::string& word) { return is_one_of(word, spellings); });
  };
  // "Negative is west" describes the usual signs.
  return has("w west degw s south degs longitudew lonw") && !has("e east n north negative neg minus");
}

}  // namespace

bool is_missing(std::string_view text) {
  constexpr std::array<std::string_view, 21> words{"",        "na",   "n/a",  "#n/a", "nan",     "null",    "none",
                                                   "missing", ".",    "-",    "--",   "---",     "no data", "nodata",
                                                   "no_data", "n.a.", "<na>", "nat",  "invalid", "\u2013",  "\u2014"};
  return text.size() <= 7 && (text.empty() || !is_digit(text.back())) &&
         std::ranges::find(words, lower(text)) != words.end();
}

bool is_missing_code(double value) {
  if (value > -99 && value < 9e36) return false;
  if (std::abs(value) >= 9e36) return std::abs(value) < 3.5e38;
  // As floats, since a file may have held them so.
  constexpr std::array codes{-99.F,     -99.9F,     -99.99F,     -99.999F,     -999.F,     -999.9F,  -999.99F,
                             -999.999F, -9999.F,    -9999.9F,    -9999.99F,    -9999.999F, -99999.F, -99999.9F,
                             -999999.F, -9999999.F, -99999999.F, -999999999.F, -32767.F,   -32768.F};
  return std::ranges::count(codes, static_cast<float>(value)) > 0;
}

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
    : table_(table),
      decimal_(settings.decimal == "comma" ? ',' : '.'),
      day_first_(settings.date_order == "dmy"),
      missing_(settings.missing),
      date_format_(settings.date_format),
      takes_year_first_(settings.date_order == "ymd") {
  if (!settings.crs.empty()) crs_ = in_file("--crs", [&] { return spatial::Crs(settings.crs); });
  if (std::string code = titled(table, "missing missingvalue missingdata nodata nodatavalue fillvalue"); !code.empty())
    missing_.push_back(std::move(code));
  std::erase(number_columns, -1);
  std::erase(date_columns, -1);
  if (settings.decimal.empty()) settle_decimal(number_columns);
  table_.rewind();
  for (const int column : number_columns) {
    if (counts_backward(table.header()[column] + " " + table.units(column))) turned_.push_back(column);
  }
  if (date_columns.empty()) return;
  if (ColumnFinder(table, {}).holds(date_columns[0], [](auto cell) { return !start_of_range(cell).empty(); }))
    ranged_column_ = date_columns[0];
  if (settings.date_order.empty()) settle_order(date_columns, usual_order);
  table_.rewind();
  if (settings.date_order.empty() && usual_order.empty()) require_year_last(date_columns);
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
      const ColumnFinder find({table_.header()[column]}, {}, {});
      if (!crs_ && (find.role("lon") == 0 || find.role("lat") == 0)) {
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
  return dates_.get(table_[column], [&] {
    const std::string_view start = column == ranged_column_ ? start_of_range(table_[column]) : "";
    const std::string_view text = start.empty() ? table_[column] : start;
    // --date-format need not speak of every table.
    WrittenDate date = date_format_.empty() ? WrittenDate{} : parse_date(text, date_format_);
    if (date.valid()) return date;
    date = parse_date(text);
    if (takes_year_first_ && date.has_short_year) date.month_first = date.day_first = date.year_first;
    const bool stands = (date_format_.empty() && !takes_year_first_) || date.month_first == date.day_first;
    return stands && (date_format_.empty() || (!date.has_short_year && !to_number(text))) ? date : WrittenDate{};
  });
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
      "--date-order dmy; or --date-order ymd, if the year is first.",
      doubtful);
}

/// Dates such as 21-07-01 and 21-07-02 lie closer together if the year is first.
void FieldReader::require_year_last(const std::vector<int>& columns) {
  std::array<std::pair<Day, Day>, 2> spans{std::pair{INT_MAX, INT_MIN}, {INT_MAX, INT_MIN}};
  std::string first;
  while (table_.next()) {
    if (is_missing(table_[columns[0]])) continue;
    const WrittenDate& date = written(columns[0]);
    if (!date.year_first) return;
    if (first.empty()) first = table_.where(columns[0]);
    for (std::size_t k = 0;
         const Day day : {*date.year_first, (day_first_ ? date.day_first : date.month_first).value_or(0)}) {
      spans.at(k) = {std::min(spans.at(k).first, day), std::max(spans.at(k).second, day)};
      ++k;
    }
  }
  if (!first.empty() && spans[0].second - spans[0].first < spans[1].second - spans[1].first)
    refuse("{} may have its year first or last. Say which with --date-order ymd or --date-order {}.", first,
           day_first_ ? "dmy" : "mdy");
}

bool FieldReader::is_stated_missing(std::string_view cell) const {
  return std::ranges::any_of(missing_, [&](const std::string& code) {
    return lower(code) == lower(cell) || (to_number(code) && to_number(code) == parse_number(cell, decimal_));
  });
}

double FieldReader::number(int column) const {
  if (!missing_.empty() && is_stated_missing(table_[column])) return NAN;
  if (const auto value = parse_number(table_[column], decimal_)) return *value;
  if (is_missing(table_[column])) return NAN;
  refuse("{} is not a number with a decimal {}. Mend it; or if it stands for no value, add --missing {}.",
         table_.where(column), decimal_ == '.' ? "point" : "comma", shell_word(table_[column].substr(0, 40)));
}

double FieldReader::coordinate(int column, char positive, char negative) const {
  std::string_view text = table_[column];
  if (text.empty() || is_digit(text.back())) {
    const double value = parse_number(text, decimal_).value_or(NAN);
    if (std::isnan(value)) return number(column);
    return std::ranges::count(turned_, column) > 0 && value > 0 ? -value : value;
  }
  const bool flipped = text.back() == negative;
  if (flipped || text.back() == positive) text = trim(text.substr(0, text.size() - 1));
  const auto value = sexagesimal(text, decimal_);
  if (!value) return number(column);
  return flipped || std::ranges::count(turned_, column) > 0 ? -std::abs(*value) : *value;
}

std::optional<LonLat> FieldReader::place(int lon, int lat) const {
  if (crs_) return projected_place(lon, lat);
  const LonLat place{coordinate(lon, 'E', 'W'), coordinate(lat, 'N', 'S')};
  // -99 is a longitude in Texas.
  const auto is_code = [](double value) { return value < -180 && is_missing_code(value); };
  if (std::isnan(place.lon + place.lat) || is_code(place.lon) || is_code(place.lat) ||
      (place.lon == place.lat && is_missing_code(place.lat)))
    return {};
  if (std::abs(place.lon) > 1000 && std::abs(place.lat) > 1000)
    refuse("{} is not a longitude in degrees. If the places are projected, name their system, as in --crs EPSG:32616.",
           table_.where(lon));
  if (std::abs(place.lat) > 90) {
    refuse("{} is not a latitude in degrees.{}", table_.where(lat),
           std::abs(place.lon) <= 90
               ? " Longitude and latitude seem swapped: name them with --column lon=NAME --column lat=NAME."
               : " Mend it.");
  }
  if (place.lon < -180 || place.lon > 360) refuse("{} is not a longitude in degrees. Mend it.", table_.where(lon));
  return LonLat{spatial::wrap_longitude(place.lon), place.lat};
}

std::optional<LonLat> FieldReader::projected_place(int lon, int lat) const {
  const spatial::MapPoint point{number(lon), number(lat)};
  if (!crs_ || std::isnan(point.x + point.y) || (point.x == point.y && is_missing_code(point.x))) return {};
  if (!crs_->is_geographic() && bare_name(table_.header()[lon]).find("lon") != std::string::npos &&
      std::abs(point.x) <= 360 && std::abs(point.y) <= 90)
    refuse("{} is in degrees, and --crs is a projection. Leave --crs out, or name the projected columns with --column.",
           table_.where(lon));
  const LonLat place = crs_->to_degrees(point);
  if (!std::isfinite(place.lon))
    refuse("{} is not on the Earth under --crs. Check it, and the order of the columns.", table_.where(lon));
  return place;
}

std::optional<Instant> FieldReader::time(int column) {
  const auto date = stamp(column);
  if (!date) return {};
  return date->month_first.value_or(0) * seconds_per_day + std::min<Instant>(date->seconds, seconds_per_day - 1);
}

std::optional<WrittenDate> FieldReader::stamp(int column) {
  if (column < 0) return {};
  WrittenDate date = written(column);
  if (year_first_ && date.month_first != date.day_first) {
    refuse("{} is not year first, as the dates before it are. Say its order with --date-order mdy or dmy.",
           table_.where(column));
  }
  if (const auto day = day_first_ ? date.day_first : date.month_first) {
    date.month_first = day;
    return date;
  }
  if (is_missing(table_[column]) || is_stated_missing(table_[column])) return {};
  if (date.year_first && !date.valid() && date_format_.empty())
    refuse("{} is a date only with its year first. If it is, add --date-order ymd.", table_.where(column));
  if (date.valid())
    refuse("{} is not {} first, as the column is taken to be. Write all dates one way, best as in 2004-06-30.",
           table_.where(column), day_first_ ? "day" : "month");
  refuse(
      "{} is not a date{}. Say how it is written, as with --date-format '%d%b%Y:%H:%M', or write it as in 2004-06-30.",
      table_.where(column), date_format_.empty() ? "" : " by this --date-format");
}

}  // namespace aerofuse::io
