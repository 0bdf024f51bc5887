#include <fmt/core.h>

#include <functional>

#include "spatial/strays.hpp"
#include "support/point_fits.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::read_csv;
using test::Row;
using testing::HasSubstr;

class DirtyNetwork : public test::PointFits {
 protected:
  DirtyNetwork() : options(simulate_into_data({.model = "fusion", .size = {20, 12, 12}, .sites = 30})) {
    options.save_draws = 0;
    options.draws = 20;
    rows = read_csv(options.monitors[0]);
    site = rows[rows.size() / 2].at("site");
  }

  /// Calls `change` with each of the site's rows and its number among them.
  void alter(const std::function<void(Row&, int)>& change) {
    for (int k = 0; Row & row : rows) {
      if (row.at("site") == site) change(row, k++);
    }
  }

  static void scale(Row& row, double factor) { row["value"] = fmt::format("{:.4g}", factor * number(row, "value")); }

  void fit_rows() {
    std::string text = "site,lon,lat,date,value\n";
    for (const Row& row : rows)
      text += fmt::format("{},{},{},{},{}\n", row.at("site"), row.at("lon"), row.at("lat"), row.at("date"),
                          row.at("value"));
    options.monitors = {folder.write("dirty.csv", text)};
    fit(options, heard);
  }

  /// The rows of screening.csv.
  std::vector<Row> screened() {
    fit_rows();
    return read_csv(options.out / "screening.csv");
  }

  /// The root mean square, against the simulated field.
  double map_error() {
    const std::vector<double> truth = values("data/truth.nc", "concentration");
    std::vector<double> squares = values("run/surface.nc", "mean");
    for (std::size_t k = 0; k < squares.size(); ++k) squares[k] = std::pow(squares[k] - truth[k], 2);
    return std::sqrt(test::mean_of(squares));
  }

  void expect_named_and_harmless(const std::function<void()>& plant, const std::string& words) {
    ASSERT_THAT(screened(), testing::IsEmpty());
    const double clean = map_error();
    plant();
    const std::vector<Row> suspects = screened();
    ASSERT_FALSE(suspects.empty());
    for (const Row& suspect : suspects) {
      EXPECT_EQ(suspect.at("site"), site);
      EXPECT_EQ(suspect.at("network"), "monitor");
      EXPECT_LT(number(suspect, "weight"), 0.1);
      EXPECT_EQ(number(suspect, "weight") == 0, words == "stuck");
      EXPECT_THAT(suspect.at("finding"), HasSubstr(words));
    }
    EXPECT_THAT(heard.warnings, HasSubstr(site));
    EXPECT_LT(map_error(), 1.1 * clean);
    EXPECT_EQ(read_csv(options.out / "readings.csv").size(), rows.size());
    EXPECT_EQ(read_csv(options.out / "left_out.csv").size(), rows.size());
  }

  void plant_spike() {
    alter([](Row& row, int k) { row["value"] = k == 3 ? "985" : row["value"]; });
  }

  Options options;
  std::vector<Row> rows;
  std::string site;
};

TEST_F(DirtyNetwork, ASpike) {
  expect_named_and_harmless([&] { plant_spike(); }, "nothing nearby bears it out");
}

TEST_F(DirtyNetwork, ASiteInOtherUnits) {
  expect_named_and_harmless([&] { alter([](Row& row, int) { scale(row, 10); }); }, "The whole site reads about");
}

TEST_F(DirtyNetwork, AStuckSite) {
  expect_named_and_harmless([&] { alter([](Row& row, int) { scale(row, 0); }); }, "stuck");
}

TEST_F(DirtyNetwork, ATwinThatDisagrees) {
  expect_named_and_harmless(
      [&] {
        std::vector<Row> twins;
        alter([&](const Row& row, int) { scale(twins.emplace_back(row), 3); });
        site = "twin";
        for (Row& twin : twins) twin["site"] = site;
        rows.insert(rows.end(), twins.begin(), twins.end());
      },
      "stands beside it");
}

TEST_F(DirtyNetwork, RepeatedRowsCountOnceInEveryModel) {
  const std::vector<Row> once = rows;
  for (const char* model : {"fusion", "downscaler"}) {
    options.model = model;
    rows = once;
    const auto fitted = [&] {
      fit_rows();
      return test::contents(options.out / "summary.csv");
    };
    const std::string clean = fitted();
    rows.insert(rows.end(), once.begin(), once.begin() + 5);
    heard.warnings.clear();
    EXPECT_EQ(fitted(), clean) << model;
    EXPECT_THAT(heard.warnings, HasSubstr("count once: 5 readings"));
  }
}

TEST_F(DirtyNetwork, AWrongSignIsNamedWithItsRemedy) {
  options.grid.clear();
  options.variable.clear();
  alter([](Row& row, int) { row["lon"].erase(0, 1); });
  const std::vector<Row> suspects = screened();
  ASSERT_EQ(suspects.size(), 1);
  EXPECT_EQ(suspects[0].at("date"), "");
  EXPECT_EQ(number(suspects[0], "weight"), 0);
  EXPECT_THAT(suspects[0].at("finding"), HasSubstr("change the sign of its longitude"));
}

TEST_F(DirtyNetwork, TrustedReadingsAreNamedAndKeepTheirWeight) {
  plant_spike();
  screened();
  const double without = map_error();
  options.model_flags["trust-readings"] = {"true"};
  const std::vector<Row> suspects = screened();
  ASSERT_EQ(suspects.size(), 1);
  EXPECT_EQ(number(suspects[0], "weight"), 1);
  EXPECT_GT(map_error(), 1.2 * without);
}

TEST_F(DirtyNetwork, SmokeOverARegionIsNoFault) {
  const Row centre = rows[rows.size() / 2];
  for (Row& row : rows) {
    const double degrees =
        std::hypot(number(row, "lon") - number(centre, "lon"), number(row, "lat") - number(centre, "lat"));
    if (row.at("date") == "2001-01-10") scale(row, 1 + 20 * std::exp(-degrees / 0.4));
  }
  EXPECT_THAT(screened(), testing::IsEmpty());
}

TEST(Strays, AreThoseThatASlipWouldExplainOrThatLieFarOff) {
  std::vector<LonLat> places(16);
  for (int k = 0; k < 16; ++k) places[k] = {-84 + 0.1 * (k % 4), 33 + 0.03 * k};
  EXPECT_THAT(spatial::find_strays(places), testing::IsEmpty());
  places.push_back({33.2, -83.9});
  const std::vector<spatial::Stray> strays = spatial::find_strays(places);
  ASSERT_EQ(strays.size(), 1);
  EXPECT_THAT(strays[0].describe(), HasSubstr("at -83.9, 33.2: swap its longitude and latitude."));
  places.back() = {10, 50};
  EXPECT_THAT(spatial::find_strays(places).at(0).describe(), HasSubstr("Check its coordinates"));
}

}  // namespace
}  // namespace aerofuse
