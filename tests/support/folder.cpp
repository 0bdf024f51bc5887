#include "support/folder.hpp"

#include <cmath>
#include <fstream>
#include <sstream>

#include "core/text.hpp"
#include "io/tables/table.hpp"

namespace aerofuse::test {

Folder::Folder() {
  std::string name = fs::temp_directory_path() / "aerofuse-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make a folder for the test");
  path_ = name;
}

Folder::~Folder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

fs::path Folder::write(const std::string& name, const std::string& bytes) const {
  std::ofstream(path_ / name, std::ios::binary) << bytes;
  return path_ / name;
}

std::string contents(const fs::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot open " + path.string());
  std::ostringstream bytes;
  bytes << file.rdbuf();
  return bytes.str();
}

std::string report_data(const fs::path& run) {
  const std::string page = contents(run / "report.html");
  const std::size_t start = page.find('>', page.find(R"(<script id="data")")) + 1;
  return page.substr(start, page.find("</script>", start) - start);
}

std::vector<Row> read_csv(const fs::path& path) {
  io::Table table(path, contents(path), [](const auto&) { return true; });
  std::vector<Row> rows;
  while (table.next()) {
    Row& row = rows.emplace_back();
    for (int column = 0; column < std::ssize(table.header()); ++column) row[table.header()[column]] = table[column];
  }
  return rows;
}

double number(const Row& row, const std::string& column) { return to_number(row.at(column)).value_or(NAN); }

Options simulated(const Folder& folder, std::vector<int> size, int sites) {
  Observer silent;
  simulate({.model = "gridded", .size = std::move(size), .sites = sites, .out = folder / "data"}, silent);
  return {.model = "gridded",
          .grid = {folder / "data/grid.nc"},
          .monitors = {folder / "data/monitors.csv"},
          .backend = "cpu",
          .out = folder / "run"};
}

}  // namespace aerofuse::test
