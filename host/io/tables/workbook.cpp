#include "io/tables/workbook.hpp"

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"
#include "io/gdal.hpp"
#include "io/tables/csv_writer.hpp"

namespace aerofuse::io {

void for_each_sheet(const std::filesystem::path& path, const TakeText& take) {
  const Gdal& calls = gdal();
  const GdalDataset book = open_gdal("XLSX:" + gdal_name(path), "XLSX", path.string());
  int tables = 0;
  for (int index = 0; index < calls.GDALDatasetGetLayerCount(book.get()); ++index) {
    OGRLayerH sheet = calls.GDALDatasetGetLayer(book.get(), index);
    const std::string title = calls.OGR_L_GetName(sheet);
    if (is_one_of(fold_name(title), "readme notes metadata info about legend")) continue;
    const std::string name = fmt::format("{} (sheet {})", path.string(), quoted_text(title));
    CsvWriter csv;
    int width = 0;
    while (const GdalFeature row = next_feature(sheet, name)) {
      width = calls.OGR_F_GetFieldCount(row.get());
      for (int column = 0; column < width; ++column) csv.text(calls.OGR_F_GetFieldAsString(row.get(), column));
      csv.end_row();
      if (csv.str().size() > limits::table_bytes)
        refuse("{} is past the limit of {} GiB for a table. Split it.", name, limits::table_bytes >> 30U);
    }
    if (width < 2) continue;
    ++tables;
    take(name, csv.str());
  }
  if (tables == 0) refuse("{} is a workbook with no table in it. Check the file.", path.string());
}

}  // namespace aerofuse::io
