// `predict`: a table in, and the same table out with predictions beside it.

#include "aerofuse/aerofuse.hpp"
#include "config/settings.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/results/table.hpp"
#include "io/run/folder_store.hpp"
#include "io/tables/extra_columns.hpp"
#include "io/tables/row_times.hpp"
#include "workflow/fit/results.hpp"
#include "workflow/predict/forecasts.hpp"

namespace aerofuse::workflow {
namespace {

/// The user's own fields, which go out again.
struct Copied {
  std::vector<std::string> names;
  std::vector<int> numbers;  ///< the columns that were read as numbers
  char decimal = '.';
  std::string text;
  std::vector<std::size_t> starts{0};  ///< (row, column)

  void add_row(const io::Table& table) {
    for (int column = 0; column < std::ssize(names); ++column) starts.push_back(text.append(table[column]).size());
  }
  [[nodiscard]] std::string field(std::size_t row, std::size_t column) const {
    const std::size_t index = row * names.size() + column;
    return text.substr(starts[index], starts[index + 1] - starts[index]);
  }
};

/// A column that may be a date must not pass for none, since the rows would then get the whole run.
void check_dates(const io::Table& table, const io::TimeColumns& when, Observer& observer) {
  if (when.any()) return;
  if (when.end >= 0)
    refuse("{} has the column {}, and none for the first day. Name that with --column date=NAME.", table.name(),
           quoted_text(table.header()[when.end]));
  for (const std::string& name : table.header()) {
    if (mentions(name, "date") || is_one_of(io::bare_name(name), "year month from to since until when"))
      observer.warn(
          fmt::format("The column {} is not taken for the rows' dates. If it gives them, name it with --column.",
                      quoted_text(name)));
  }
}

Questions read_rows(io::Table& table, const Layout& layout, const Options& options, Copied& copied,
                    Observer& observer) {
  const data::ReadSettings settings = config::read_settings(options);
  const io::ColumnFinder find(table, settings);
  const int lon = find.required("lon");
  const int lat = find.required("lat");
  const io::TimeColumns when(find, table.header());
  check_dates(table, when, observer);
  const io::Extras extras = io::extras_for(layout.inputs, layout.columns);
  const io::ExtraReader extra(table, extras, io::Network::plain);
  for (std::size_t k = 0; k < layout.columns.size(); ++k) {
    if (layout.columns[k].required && !extra.has(k))
      refuse("{} has no column {}, which the run was fitted with. Add it.", table.name(), quoted_text(extras.names[k]));
  }
  const int network = layout.inputs.species.empty() ? -1 : find.named("network");
  const int group = options.by.empty() ? -1 : find.exactly(options.by);
  const int site = options.exclude.empty() ? -1 : find.role("site");
  copied = {table.header(), extra.columns()};
  copied.numbers.insert(copied.numbers.begin(), {lon, lat});
  io::FieldReader fields(table, settings, copied.numbers, {when.date, when.end});
  io::TimeReader times(table, fields, when);
  copied.decimal = fields.decimal();
  Questions questions{.has_dates = when.any(), .has_ends = when.end >= 0};
  std::size_t endless = 0;
  while (table.next()) {
    copied.add_row(table);
    Wanted& row = questions.rows.emplace_back(Wanted{.place = fields.place(lon, lat),
                                                     .network = std::string(table[network]),
                                                     .group = std::string(table[group]),
                                                     .site = std::string(table[site < 0 ? group : site])});
    if (group >= 0 && row.group.empty()) refuse("{} is empty, and --by needs it. Fill it in.", table.where(group));
    if (const auto time = when.any() ? times.read() : std::nullopt) row.dates = time->period;
    endless += row.dates && when.end >= 0 && io::is_missing(table[when.end]) ? 1 : 0;
    if (!row.place) continue;
    row.features = extra.read(fields);
    if (extras.precipitation >= 0 && row.features[extras.precipitation] < 0)
      refuse("{} has negative precipitation. Mend it, or leave the cell empty.", table.where());
  }
  if (endless > 0) observer.warn(fmt::format("With no end, and so taken for one day: {}.", count_of(endless, "row")));
  return questions;
}

std::vector<io::ResultColumn> copied_columns(const Copied& copied, const Answers& answers) {
  std::vector<io::ResultColumn> columns;
  for (int k = 0; k < std::ssize(copied.names); ++k) {
    const auto field = [&, k](std::size_t answer) { return copied.field(answers.row(answer), k); };
    columns.push_back({.name = copied.names[k], .text = field, .single = false, .copied_with = copied.decimal});
    if (std::ranges::count(copied.numbers, k) > 0)
      columns.back().number = [&, field](std::size_t answer) {
        return io::parse_number(field(answer), copied.decimal).value_or(NAN);
      };
  }
  return columns;
}

io::ResultTable table_of(const Predictions& predictions, const Copied& copied, const Options& options) {
  const Answers& answers = predictions.answers;
  const std::vector<Wanted>& rows = predictions.questions.rows;
  std::vector<io::ResultColumn> added;
  for (std::size_t k = 0; k < predictions.names.size(); ++k) {
    const std::string& name = predictions.names[k];
    const bool is_share = name == "covered" || mentions(name, "probability") || mentions(name, "without");
    added.push_back(io::column_of(name, predictions.columns[k], is_share ? "1" : predictions.units));
  }
  const auto date = [&](const char* name, Day DateRange::*end) {
    return io::ResultColumn{name, [&answers, end](std::size_t answer) {
                              const auto span = answers.span(answer);
                              return span ? format_day((*span).*end) : "";
                            }};
  };
  if (answers.has_own_dates)
    added.insert(added.begin() + static_cast<std::ptrdiff_t>(predictions.before_dates),
                 {date("start", &DateRange::first), date("end", &DateRange::last)});
  io::ResultTable table{"predictions", answers.size(), copied_columns(copied, answers)};
  if (!options.by.empty())
    table.columns = {{.name = options.by,
                      .text = [&](std::size_t answer) { return rows[answers.row(answer)].group; },
                      .copied_with = '.'}};
  for (io::ResultColumn& column : table.columns) {
    if (std::ranges::count(added, column.name, &io::ResultColumn::name) > 0) column.name.insert(0, "input_");
  }
  table.columns.insert(table.columns.end(), added.begin(), added.end());
  table.several_points = !options.by.empty();
  table.points = [&](std::size_t answer) {
    std::vector<LonLat> points;
    const auto add = [&](const std::optional<LonLat>& place) {
      if (place && std::ranges::count(points, *place) == 0) points.push_back(*place);
    };
    if (answers.stays(answer).empty()) add(rows[answers.row(answer)].place);
    for (const Stay& stay : answers.stays(answer)) add(rows[stay.row].place);
    return points;
  };
  return table;
}

}  // namespace
}  // namespace aerofuse::workflow

void aerofuse::predict(const std::filesystem::path& run, const std::filesystem::path& points, const Options& options,
                       Observer& observer) {
  using namespace workflow;
  using io::Format;
  Operation operation(observer);
  config::check_options(options);
  require_finished_run(run);
  io::check_output_file(options.out, options.overwrite);
  const Format format = io::format_for(options.out, {Format::csv, Format::geopackage, Format::geojson, Format::netcdf},
                                       "Predictions at points");
  io::check_writable(options.out, format);
  const data::ReadSettings settings = config::read_settings(options);
  Copied copied;
  std::optional<Predictions> predictions;
  io::for_each_text(points, settings.encoding, [&](const std::string& name, io::Text text) {
    if (predictions) refuse("{} holds several tables. Give --at one.", points.string());
    io::Table table(name, std::move(text), io::ColumnFinder::header_test(settings));
    predictions = predict_rows(
        io::FolderStore(run), name,
        [&](const Layout& layout) { return read_rows(table, layout, options, copied, operation); }, options, operation);
  });
  if (!predictions) refuse("{} holds no table. Give --at one.", points.string());
  io::Staging staging;
  io::write_table(staging, options.out, format, table_of(*predictions, copied, options));
  staging.publish();
}
