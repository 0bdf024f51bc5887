// `predict`: a table in, and the same table out with predictions beside it.

#include "aerofuse/aerofuse.hpp"
#include "config/settings.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/run/folder_store.hpp"
#include "io/tables/csv_writer.hpp"
#include "io/tables/extra_columns.hpp"
#include "io/tables/row_times.hpp"
#include "workflow/fit/forecasts.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

/// Sets `decimal` to the table's mark.
std::vector<Wanted> read_rows(io::Table& table, const Layout& layout, const data::ReadSettings& settings,
                              char& decimal) {
  const io::ColumnFinder find(table, settings);
  const int lon = find.required("lon");
  const int lat = find.required("lat");
  io::TimeColumns when(find, table.header());
  if (!when.any() && !layout.only_day) when.date = find.required("date");
  const io::Extras extras = io::extras_for(layout.inputs, layout.columns);
  const io::ExtraReader extra(table, extras, io::Network::plain);
  for (std::size_t k = 0; k < layout.columns.size(); ++k) {
    if (layout.columns[k].required && !extra.has(k))
      refuse("{} has no column {}, which the run was fitted with. Add it.", table.name(), quoted_text(extras.names[k]));
  }
  const int network = layout.inputs.species.empty() ? -1 : find.named("network");
  std::vector<int> numbers = extra.columns();
  numbers.insert(numbers.begin(), {lon, lat});
  io::FieldReader fields(table, settings, numbers, {when.date, when.end});
  io::TimeReader times(table, fields, when);
  decimal = fields.decimal();
  std::vector<Wanted> rows;
  while (table.next()) {
    Wanted& row = rows.emplace_back(Wanted{fields.place(lon, lat), layout.only_day, std::string(table[network])});
    if (when.any()) {
      const auto time = times.read();
      row.day = time ? std::optional(time->period.first) : std::nullopt;
    }
    if (!row.place || !row.day) continue;
    row.features = extra.read(fields);
    if (extras.precipitation >= 0 && row.features[extras.precipitation] < 0)
      refuse("{} has negative precipitation. Mend it, or leave the cell empty.", table.where());
  }
  return rows;
}

/// Numbers stay numbers, with a decimal point, and all else stays text.
void copy_field(io::CsvWriter& csv, std::string_view field, char decimal) {
  if (to_number(field)) {
    csv.plain(field);
  } else if (const auto number = decimal == ',' ? io::parse_number(field, ',') : std::nullopt;
             number && field.find(',') != std::string_view::npos) {
    csv.number(*number);
  } else {
    csv.text(field);
  }
}

std::string predictions_csv(io::Table& table, const Predictions& predictions, char decimal) {
  io::CsvWriter csv;
  for (const std::string& name : table.header())
    csv.text(std::ranges::count(predictions.names, name) > 0 ? "input_" + name : name);
  for (const std::string& name : predictions.names) csv.text(name);
  csv.end_row();
  table.rewind();
  for (std::size_t row = 0; table.next(); ++row) {
    for (int column = 0; column < std::ssize(table.header()); ++column) copy_field(csv, table[column], decimal);
    for (const std::vector<float>& column : predictions.columns) csv.number(column[row]);
    csv.end_row();
  }
  return csv.str();
}

}  // namespace
}  // namespace aerofuse::workflow

void aerofuse::predict(const std::filesystem::path& run, const std::filesystem::path& points, const Options& options,
                       Observer& observer) {
  using namespace workflow;
  Operation operation(observer);
  config::check_options(options);
  require_finished_run(run);
  io::check_output_file(options.out, options.overwrite);
  const data::ReadSettings settings = config::read_settings(options);
  std::string result;
  io::for_each_text(points, settings.encoding, [&](const std::string& name, io::Text text) {
    if (!result.empty()) refuse("{} holds several tables. Give --at one.", points.string());
    io::Table table(name, std::move(text), io::ColumnFinder::header_test(settings));
    char decimal = '.';
    const Predictions predictions = predict_rows(
        io::FolderStore(run), name, [&](const Layout& layout) { return read_rows(table, layout, settings, decimal); },
        options, operation);
    result = predictions_csv(table, predictions, decimal);
  });
  io::write_output_file(options.out, result);
}
