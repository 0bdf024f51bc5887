// What a grid's file says of itself, and covariates on other cells.

#include "data/regrid.hpp"
#include "io/grids/series.hpp"
#include "spatial/projection.hpp"
#include "support/folder.hpp"
#include "support/netcdf_files.hpp"
#include "support/property.hpp"

namespace aerofuse::io {
namespace {

using test::Dataset;
using test::Refuses;
using test::small_cf;

class GridEvidence : public test::InFolder {
 protected:
  Grid read(const Dataset& dataset, const std::string& variable = "pm25") {
    const data::ReadSettings settings{.grid = {dataset.write(folder / "grid.nc")}};
    return GridSeries(settings, variable).read(settings.dates, data::Daily::mean, heard);
  }
};

TEST_F(GridEvidence, AForecastIsDatedByWhenItHolds) {
  Dataset forecast = small_cf({0, 1});
  forecast.variables["valid_time"] = {{"time"}, {2, 3}, {{"units", "days since 2020-02-27"}}};
  EXPECT_EQ(format_start(read(forecast).timeline.at(0)), "2020-02-29");
  EXPECT_THAT(heard.notes, testing::HasSubstr("valid_time"));
}

TEST_F(GridEvidence, AClockAheadOfUtcKeepsItsDates) {
  EXPECT_EQ(format_start(read(small_cf({0, 1}, "days since 2020-02-27 00:00 +08:00")).timeline.at(0)), "2020-02-27");
}

TEST_F(GridEvidence, TheLowestLayerIsFoundByItsCoordinate) {
  for (const auto& [units, first] : {std::pair{"Pa", 101.F}, {"m", 1.F}}) {
    Dataset layered = small_cf({0, 1});
    layered.variables.erase("time");
    layered.dimensions.erase("time");
    layered.record_dimension.clear();
    layered.dimensions["lev"] = 2;
    layered.variables["lev"] = {{"lev"}, {500, 900}, {{"units", units}}};
    layered.variables["pm25"].dimensions[0] = "lev";
    EXPECT_EQ(read(layered).values.at(0), first) << units;
  }
}

TEST_F(GridEvidence, AClimatologyIsRefusedByName) {
  Dataset normals = small_cf({0, 1});
  normals.variables["time"].attributes["climatology"] = "years";
  EXPECT_THAT([&] { read(normals); }, Refuses("climatology"));
}

TEST_F(GridEvidence, RenamedAndAddedVariablesGiveTheSameOrARefusal) {
  const Grid expected = read(small_cf({0, 1}));
  int accepted = 0;
  test::expect_property([&] {
    Dataset dataset = small_cf({0, 1});
    const std::string name = *rc::gen::element<std::string>("pm25", "a", "zz", "Conc");
    dataset.variables[name] = dataset.variables.extract("pm25").mapped();
    const auto& along = dataset.variables[name].dimensions;
    for (int added = *rc::gen::inRange(0, 4); added > 0; --added) {
      const std::vector<test::Variable> rivals{{{along[0]}, {40, 41}, {{"units", "days since 2020-02-27"}}},
                                               {{}, {7}, {{"units", "days since 1999-01-01"}}},
                                               {{along[2]}, {1, 2, 3, 4}, {{"units", "degrees_east"}}},
                                               {{along[1]}, {1, 2, 3}, {{"units", "degrees_north"}}},
                                               {along, std::vector<double>(24, 5)}};
      dataset.variables.emplace(
          *rc::gen::element<std::string>("aa", "date_written", "reftime", "longitude", "latitude", "x", "y", "t"),
          *rc::gen::elementOf(rivals));
    }
    try {
      const Grid found = read(dataset, name);
      RC_ASSERT(found.values == expected.values && found.timeline == expected.timeline &&
                found.geometry.centres == expected.geometry.centres);
      ++accepted;
    } catch (const InputError& error) {
      RC_ASSERT(std::string(error.what()).find("grid.nc") != std::string::npos);
    }
  });
  EXPECT_GT(accepted, 150);
}

/// `count` cells a side from 0 to 4 degrees, holding `value` of each centre.
Grid square(int count, double (*value)(LonLat)) {
  Grid grid{.geometry = {count, count, {"latitude_longitude"}}};
  for (int k = 0; k < count; ++k) grid.geometry.x.push_back((k + 0.5) * 4 / count);
  grid.geometry.y = grid.geometry.x;
  spatial::fill_centres(grid.geometry);
  for (const LonLat& centre : grid.geometry.centres) grid.values.push_back(static_cast<float>(value(centre)));
  return grid;
}

TEST_F(GridEvidence, FinerCovariatesAreAveragedAndCoarserOnesInterpolated) {
  const auto curved = [](LonLat place) { return place.lon * place.lon; };
  EXPECT_NEAR(data::on_cells(square(8, curved), square(4, curved).geometry, heard).values.at(1),
              (1.25 * 1.25 + 1.75 * 1.75) / 2, 1e-4);
  const auto sloping = [](LonLat place) { return place.lon + 10 * place.lat; };
  EXPECT_NEAR(data::on_cells(square(2, sloping), square(4, sloping).geometry, heard).values.at(6), 2.5 + 15, 1e-3);
}

TEST(Units, ConvertBetweenMixingRatiosAndMasses) {
  EXPECT_NEAR(unit_factor("ppb", "ug m-3", gas_named("ozone", {})).value_or(0), 1.9953, 1e-3);
  EXPECT_NEAR(unit_factor("ppm", "mg/m3", gas_named("NO2", {25, 101.325})).value_or(0), 1.8804, 1e-3);
  EXPECT_FALSE(unit_factor("ppb", "ug m-3"));
}

}  // namespace
}  // namespace aerofuse::io
