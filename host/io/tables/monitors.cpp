#include "io/tables/monitors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "core/error.hpp"
#include "core/text.hpp"
#include "data/units.hpp"
#include "io/input_file.hpp"
#include "io/tables/aqs_json.hpp"
#include "io/tables/monitor_layout.hpp"

namespace aerofuse::io {
namespace {

bool mentions(std::string_view text, std::string_view word) { return lower(text).find(word) != std::string::npos; }

/// pandas writes a column of codes that has gaps as 88101.0.
std::string_view code_of(std::string_view text) {
  return text.ends_with(".0") ? text.substr(0, text.size() - 2) : text;
}

/// Of an instrument's rows for one day, the one with the highest rank is kept.
struct Rank {
  bool with_events = true;
  int duration = 0;
  bool certified = true;  ///< from AQS rather than AirNow
  int standard_year = 0;

  auto operator<=>(const Rank&) const = default;
};

constexpr int eight_hours = 4;

int duration_rank(std::string_view duration, bool ozone) {
  const std::string name = fold_name(duration);
  if (ozone && name.starts_with("8hr")) return eight_hours;
  if (name == "24hour") return 3;
  if (name.starts_with("24hr")) return 2;
  return name == "1hour" ? 1 : 0;
}

/// What is kept of a row beside its reading, until all tables are in.
struct Origin {
  int table;
  int seconds;  ///< the time of day
  Rank rank;
  bool one_hour_ozone;
};

}  // namespace

class MonitorReader::State {
 public:
  State(data::ReadSettings settings, bool places_optional, Extras extras)
      : settings_(std::move(settings)), places_optional_(places_optional), extras_(std::move(extras)) {
    for (const std::string& name : extras_.names) readings_.features.push_back({name});
    if (extras_.kind == Extras::Kind::species) readings_.networks.clear();
    if (!settings_.parameter.empty()) wanted_parameters_ = split(settings_.parameter, ',');
    readings_.units = standard_units(settings_.monitor_units);
  }

  void add_table(Table& table) {
    const MonitorLayout layout(table, settings_, extras_);
    tables.push_back(
        {table.name(), layout.format_name(), layout.value < 0 ? "" : table.header()[layout.value], table.header()});
    std::string_view order;
    if (layout.network != Network::plain)
      order = layout.network == Network::aqs || layout.network == Network::rsig ? "ymd" : "mdy";
    const ExtraReader extra(table, layout.is_site_list() ? Extras{} : extras_, layout.network);
    std::vector<int> numbers = extra.columns();
    numbers.insert(numbers.begin(), {layout.lon, layout.lat, layout.value});
    FieldReader fields(table, settings_, numbers, {layout.date, layout.end}, order);
    if (layout.is_site_list()) return add_sites(table, layout, fields);
    const int label = settings_.label_column
                          ? ColumnFinder(table.header(), table.name(), settings_).exactly(*settings_.label_column)
                          : -1;
    readings_.eight_hour_maxima = readings_.eight_hour_maxima || layout.eight_hour_maxima;
    for (std::size_t k = 0; k < extras_.names.size(); ++k)
      readings_.features[k].in_table = readings_.features[k].in_table || extra.has(k);
    Pass pass{
        table,
        layout,
        fields,
        extra,
        label,
        extras_.kind == Extras::Kind::species ? ColumnFinder(table.header(), table.name(), {}).named("network") : -1};
    while (table.next()) {
      ++readings_.ledger.rows;
      if (const char* reason = add_row(pass)) ++pass.set_aside[reason];
    }
    for (const auto& [reason, count] : pass.set_aside) readings_.ledger.set_aside[reason] += count;
  }

  Readings finish() {
    drop_rows(readings_.eight_hour_maxima, "1-hour ozone beside 8-hour maxima",
              [&](std::size_t i) { return origins_[i].one_hour_ozone; });
    check_repeats();
    for (Reading& reading : readings_.rows) {
      if (!std::isnan(reading.place.lon)) continue;
      if (const auto found = listed.find(readings_.sites[reading.site]); found != listed.end())
        reading.place = found->second;
    }
    if (!places_optional_) {
      if (listed.empty() && !without_places_.empty()) {
        refuse(
            "{} has no columns of longitude and latitude. Give a list of its sites with --site-list, or name the "
            "columns with --column lon=NAME --column lat=NAME.",
            without_places_);
      }
      readings_.set_aside("no coordinates", [](const Reading& reading) { return std::isnan(reading.place.lon); });
    }
    return std::move(readings_);
  }

  std::vector<TableSummary> tables;
  std::map<std::string, LonLat> listed;

 private:
  struct Pass {
    Table& table;
    const MonitorLayout& layout;
    FieldReader& fields;
    const ExtraReader& extra;
    int label;
    int network;
    std::map<const char*, std::size_t> set_aside;
    Memo<int> sites;
    Memo<int> instruments;
    Memo<double> factors;
    Memo<bool> wanted;
    Memo<Rank> ranks;
    std::string key;

    /// The fields of several columns, as one text to look up.
    std::string_view joined(std::initializer_list<int> columns) {
      key.clear();
      for (const int column : columns) key.append(table[column]).push_back('\n');
      return key;
    }
  };

  void add_sites(Table& table, const MonitorLayout& layout, const FieldReader& fields) {
    while (table.next()) {
      const auto place = fields.place(layout.lon, layout.lat);
      if (!place) continue;
      if (listed.try_emplace(std::string(table[layout.site]), *place).first->second != *place) {
        refuse("{} is listed twice, at different places. Keep one.", table.where(layout.site));
      }
    }
  }

  static int number_in(std::unordered_map<std::string, int>& numbers, const std::string& name) {
    return numbers.try_emplace(name, static_cast<int>(numbers.size())).first->second;
  }

  int site_of(Pass& pass) {
    const MonitorLayout& at = pass.layout;
    const Table& row = pass.table;
    const bool unnamed = row[at.site].empty();
    return pass.sites.get(unnamed ? pass.joined({at.lon, at.lat}) : pass.joined({at.state, at.county, at.site}), [&] {
      std::string name(row[at.site]);
      if (at.network == Network::aqs) name = aqs_site_id(row[at.state], row[at.county], name);
      if (at.network == Network::airdata || at.network == Network::rsig) name = aqs_site_id(name);
      if (unnamed) name = fmt::format("at {} {}", row[at.lon], row[at.lat]);
      const int number = number_in(site_numbers_, name);
      if (number == std::ssize(readings_.sites)) readings_.sites.push_back(name);
      return number;
    });
  }

  /// To the units of the first row that states any.
  double unit_factor_of(Pass& pass) {
    return pass.factors.get(pass.table[pass.layout.units], [&] {
      const std::string stated =
          pass.layout.units >= 0 ? std::string(pass.table[pass.layout.units]) : pass.layout.fixed_units;
      if (stated.empty() || stated == "-") return 1.0;
      if (readings_.units.empty()) readings_.units = standard_units(stated);
      const auto factor = unit_factor(stated, readings_.units);
      if (!factor)
        refuse("{} is in {}, and other readings are in {}. Fit one quantity at a time.", pass.table.where(),
               quoted_text(stated), quoted_text(readings_.units));
      return *factor;
    });
  }

  bool parameter_wanted(Pass& pass) {
    const std::string_view code = code_of(pass.table[pass.layout.parameter]);
    return code.empty() || pass.wanted.get(code, [&] {
      if (!wanted_parameters_.empty()) return std::ranges::find(wanted_parameters_, code) != wanted_parameters_.end();
      // Both codes are PM2.5, by a reference method and by an acceptable one.
      parameters_.emplace(code == "88502" ? "88101" : code);
      if (parameters_.size() > 1) {
        refuse("{} mixes pollutants, with the parameter codes {}. Choose with --parameter CODE.", pass.table.where(),
               list_of({parameters_.begin(), parameters_.end()}));
      }
      return true;
    });
  }

  static Rank rank_of(Pass& pass) {
    const MonitorLayout& at = pass.layout;
    const Table& row = pass.table;
    return pass.ranks.get(pass.joined({at.event, at.duration, at.source, at.standard, at.parameter}), [&] {
      const std::string_view standard = row[at.standard];
      const long year =
          to_integer(standard.substr(standard.size() - std::min<std::size_t>(4, standard.size()))).value_or(0);
      return Rank{!mentions(row[at.event], "exclu"),
                  duration_rank(row[at.duration], code_of(row[at.parameter]) == "44201"),
                  !mentions(row[at.source], "airnow"), static_cast<int>(year)};
    });
  }

  /// NaN if it is missing.
  double value_of(Pass& pass, bool eight_hour_row) {
    const MonitorLayout& at = pass.layout;
    const double value = pass.fields.number(eight_hour_row && at.daily_maximum >= 0 ? at.daily_maximum : at.value);
    if (is_missing_code(value)) return NAN;
    if (at.network != Network::nadp) return value * unit_factor_of(pass);
    if (value == nadp_trace && at.fixed_units == "mm") {
      ++readings_.ledger.remarks["a trace of precipitation, taken as 0.127 mm"];
      return trace_millimetres * unit_factor_of(pass);
    }
    if (value <= nadp_missing || value == nadp_trace) return NAN;
    if (pass.table[at.below_limit] == "<" && pass.table[at.invalid].empty())
      ++readings_.ledger.remarks["below the detection limit, taken at the limit"];
    return value * unit_factor_of(pass);
  }

  /// The `network` column; else the format, or the file's name for a plain table.
  int network_of(Pass& pass) {
    std::string name(pass.table[pass.network]);
    if (name.empty())
      name = pass.layout.network == Network::plain ? std::filesystem::path(pass.table.name()).stem().string()
                                                   : split(pass.layout.format_name(), ' ')[0];
    const int number = number_in(network_numbers_, name);
    if (number == std::ssize(readings_.networks)) readings_.networks.push_back(name);
    return number;
  }

  /// Reads the further columns, and returns the value as they complete it.
  double with_extras(Pass& pass, double value, std::vector<double>& features) {
    features = pass.extra.read(pass.fields);
    if (extras_.kind == Extras::Kind::species) {
      for (double& feature : features) feature *= unit_factor_of(pass);
    }
    if (extras_.kind != Extras::Kind::with_precipitation) return value;
    const double rain = features[extras_.precipitation];
    if (rain < 0) refuse("{} has negative precipitation. Mend it, or leave the cell empty.", pass.table.where());
    // mg/L times mm is 0.01 kg/ha.
    if (pass.layout.weighs_by_rain) value *= 0.01 * rain;
    return rain == 0 && std::isnan(value) ? 0 : value;
  }

  /// Returns why the row is set aside, or null.
  const char* add_row(Pass& pass) {
    const MonitorLayout& at = pass.layout;
    const Table& row = pass.table;
    if (!parameter_wanted(pass)) return "another parameter";
    const Rank rank = at.from_epa() ? rank_of(pass) : Rank{};
    double value = value_of(pass, rank.duration == eight_hours);
    std::vector<double> features;
    if (!extras_.names.empty()) value = with_extras(pass, value, features);
    if (std::isnan(value) &&
        std::ranges::all_of(std::span(features).first(extras_.species), [](double one) { return std::isnan(one); }))
      return "no value";
    if (std::isinf(static_cast<float>(value)))
      refuse("{} is too large to be a reading. Mend it, or leave the cell empty.", row.where(at.value));
    if (row[at.validity] == "N" || !row[at.invalid].empty()) return "marked invalid";
    if (at.percent >= 0 && pass.fields.number(at.percent) < 100 * settings_.completeness)
      return "too few of its hours or weeks";
    const auto start = pass.fields.time(at.date);
    if (!start) return "no date";
    Reading reading{site_of(pass), {NAN, NAN}, {day_of(*start), day_of(*start)}, value};
    reading.features = std::move(features);
    if (extras_.kind == Extras::Kind::species) reading.network = network_of(pass);
    if (const auto end = pass.fields.time(at.end)) {
      if (day_of(*end) < reading.period.first) refuse("{} is before the reading's start. Mend it.", row.where(at.end));
      // NADP's next sample starts on the day that this one ends.
      reading.period.last = std::max(reading.period.first, day_of(*end) - (at.network == Network::nadp ? 1 : 0));
    }
    if (at.lon >= 0) reading.place = pass.fields.place(at.lon, at.lat).value_or(reading.place);
    if (at.lon < 0 && without_places_.empty()) without_places_ = row.name();
    if (pass.label >= 0 && !is_missing(row[pass.label])) {
      reading.label = 1 + number_in(label_numbers_, std::string(row[pass.label]));
      if (reading.label == std::ssize(readings_.labels)) readings_.labels.emplace_back(row[pass.label]);
    }
    readings_.eight_hour_maxima =
        readings_.eight_hour_maxima || (rank.duration == eight_hours && at.daily_maximum >= 0);
    const Origin origin{
        at.from_epa() ? -1 : static_cast<int>(tables.size()),
        static_cast<int>(*start - reading.period.first * seconds_per_day), rank,
        at.network == Network::aqs && rank.duration != eight_hours && code_of(row[at.parameter]) == "44201"};
    return keep(pass, std::move(reading), origin);
  }

  const char* keep(Pass& pass, Reading reading, const Origin& origin) {
    if (const MonitorLayout& at = pass.layout; at.from_epa()) {
      const int instrument =
          pass.instruments.get(pass.joined({at.state, at.county, at.site, at.instrument, at.parameter}), [&] {
            const std::string_view code = pass.table[at.instrument];
            return number_in(instrument_numbers_, fmt::format("{} {} {}", reading.site, to_number(code).value_or(0),
                                                              code_of(pass.table[at.parameter])));
          });
      const std::uint64_t key =
          static_cast<std::uint64_t>(instrument) << 32U | static_cast<std::uint32_t>(reading.period.first);
      if (const auto [entry, fresh] = instrument_days_.try_emplace(key, readings_.rows.size()); !fresh) {
        if (origins_[entry->second].rank < origin.rank) {
          readings_.rows[entry->second] = std::move(reading);
          origins_[entry->second] = origin;
        }
        return "a repeat of an instrument's day";
      }
    }
    readings_.rows.push_back(std::move(reading));
    origins_.push_back(origin);
    return nullptr;
  }

  template <class Test>
  void drop_rows(bool any, const std::string& reason, const Test& test) {
    std::size_t kept = 0;
    for (std::size_t i = 0; i < origins_.size(); ++i) {
      if (any && test(i)) {
        ++readings_.ledger.set_aside[reason];
        continue;
      }
      if (kept != i) readings_.rows[kept] = std::move(readings_.rows[i]);
      origins_[kept++] = origins_[i];
    }
    readings_.rows.resize(kept);
    origins_.resize(kept);
  }

  /// Rows of one site and day are separate instruments, unless they are hours of the day or the same row twice.
  void check_repeats() {
    const std::vector<Reading>& rows = readings_.rows;
    std::vector<std::size_t> order;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (origins_[i].table >= 0) order.push_back(i);
    }
    std::ranges::sort(order, {}, [&](std::size_t i) {
      return std::tuple(rows[i].site, rows[i].period.first, std::isnan(rows[i].value) ? HUGE_VAL : rows[i].value, i);
    });
    std::vector<bool> repeated(rows.size());
    for (std::size_t k = 1, first = order.empty() ? 0 : order[0]; k < order.size(); ++k) {
      const Reading& row = rows[order[k]];
      const bool same_day = row.site == rows[first].site && row.period == rows[first].period;
      if (same_day && row.period.days() == 1 && origins_[order[k]].seconds != origins_[first].seconds &&
          origins_[order[k]].table == origins_[first].table &&
          tables[origins_[first].table - 1].format != "NADP table") {
        refuse("{} has readings at several times of one day, as for site {} on {}. Give one value for each day.",
               tables[origins_[first].table - 1].name, quoted_text(readings_.sites[row.site]),
               format_day(row.period.first));
      }
      if (!same_day || row.value != rows[first].value) {
        first = order[k];
      } else if (origins_[order[k]].table != origins_[first].table) {
        repeated[order[k]] = true;
      } else {
        ++readings_.ledger.remarks["the same site, date and value as another row"];
      }
    }
    drop_rows(true, "also in another file", [&](std::size_t i) { return repeated[i]; });
  }

  data::ReadSettings settings_;
  bool places_optional_;
  Extras extras_;
  Readings readings_;
  std::vector<Origin> origins_;
  std::vector<std::string> wanted_parameters_;
  std::set<std::string> parameters_;
  std::string without_places_;
  std::unordered_map<std::string, int> site_numbers_;
  std::unordered_map<std::string, int> label_numbers_;
  std::unordered_map<std::string, int> network_numbers_;
  std::unordered_map<std::string, int> instrument_numbers_;
  std::unordered_map<std::uint64_t, std::size_t> instrument_days_;
};

MonitorReader::MonitorReader(const data::ReadSettings& settings, bool places_optional, Extras extras)
    : state_(std::make_unique<State>(settings, places_optional, std::move(extras))), settings_(settings) {}

MonitorReader::~MonitorReader() = default;

void MonitorReader::add_file(const std::filesystem::path& path) {
  for_each_text(path, [this](const std::string& name, std::string text) { add_text(name, std::move(text)); });
}

void MonitorReader::add_text(const std::string& name, std::string text) {
  const bool json = looks_like_json(text);
  if (json) text = aqs_json_to_csv(text, name);
  Table table(json ? name + " (one record a line, after a header)" : name, std::move(text),
              ColumnFinder::header_test(settings_));
  state_->add_table(table);
  state_->tables.back().name = name;
}

const std::vector<TableSummary>& MonitorReader::tables() const { return state_->tables; }

const std::map<std::string, LonLat>& MonitorReader::listed_sites() const { return state_->listed; }

Readings MonitorReader::finish() { return state_->finish(); }

Readings read_monitors(const std::vector<std::filesystem::path>& files, const data::ReadSettings& settings,
                       const Extras& extras) {
  MonitorReader reader(settings, false, extras);
  for (const auto& path : files) reader.add_file(path);
  if (std::ranges::all_of(reader.tables(), [](const TableSummary& table) { return table.value_column.empty(); })) {
    refuse(
        "{} has no column that is known as 'date' or 'value'. Its columns are: {}. Name them with --column date=NAME "
        "--column value=NAME.",
        reader.tables()[0].name, list_of(reader.tables()[0].columns));
  }
  for (const auto& path : settings.site_list) reader.add_file(path);
  return reader.finish();
}

}  // namespace aerofuse::io
