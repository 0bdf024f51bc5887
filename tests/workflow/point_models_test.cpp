#include <fmt/core.h>

#include <cmath>

#include "core/latent_law.hpp"
#include "mcmc/draws.hpp"
#include "support/point_fits.hpp"

namespace aerofuse::test {
namespace {

using testing::Each;
using testing::HasSubstr;
using testing::Lt;
using testing::Pair;

double mean_of(const std::vector<double>& values) { return mcmc::moments_of(values).mean; }

/// What holds for all five.
class EveryPointModel : public PointFits, public testing::WithParamInterface<const char*> {
 protected:
  EveryPointModel()
      : options(simulate_into_data(
            {.model = GetParam(), .size = {GetParam() == std::string("speciated") ? 14 : 4, 5, 6}, .sites = 24})) {
    options.warmup = 20;
    options.draws = 30;
    options.chains = 2;
  }

  Options options;
};

INSTANTIATE_TEST_SUITE_P(Models, EveryPointModel,
                         testing::Values("downscaler", "kriging", "melding", "speciated", "deposition"),
                         [](const auto& info) { return info.param; });

TEST_P(EveryPointModel, GivesTheSameNumbersResumedOnOtherThreadsAndFromItsOwnRecord) {
  options.threads = 1;
  fit(into(options, "whole"), heard);
  options.draws = 13;
  fit(options, heard);
  resume(folder / "run", {.draws = 30, .threads = 5}, heard);
  fit(into(read_config(folder / "whole/run.toml"), "again"), heard);
  for (const std::string file : {"/surface.nc", "/summary.csv", "/draws.nc", "/fitted.csv"}) {
    EXPECT_TRUE(contents(folder / ("whole" + file)) == contents(folder / ("run" + file))) << file;
    EXPECT_TRUE(contents(folder / ("whole" + file)) == contents(folder / ("again" + file))) << file;
  }
}

TEST_P(EveryPointModel, PredictsAtItsMonitorsAndReportsWithoutItsInputs) {
  fit(options, heard);
  fs::rename(folder / "data/monitors.csv", folder / "points.csv");
  fs::remove_all(folder / "data");
  predict(folder / "run", folder / "points.csv", {.out = folder / "predicted.csv"}, heard);
  const auto rows = read_csv(folder / "predicted.csv");
  EXPECT_EQ(rows.size(), read_csv(folder / "points.csv").size());
  double held = 0;
  for (const Row& row : rows) {
    const double value = number(row, row.contains("total") ? "total" : "value");
    EXPECT_LE(number(row, "lower"), number(row, "upper"));
    held += value >= number(row, "reading_lower") && value <= number(row, "reading_upper") ? 1 : 0;
  }
  EXPECT_GT(held / static_cast<double>(rows.size()), 0.85);
  const std::string page = contents(folder / "run/report.html");
  fs::remove(folder / "run/report.html");
  report(folder / "run", heard);
  EXPECT_TRUE(contents(folder / "run/report.html") == page);
}

TEST_P(EveryPointModel, NeverSeesTheReadingsThatItIsScoredOn) {
  const auto predictions_with = [&](double factor) {
    std::string table;
    for (Row row : read_csv(folder / "data/monitors.csv")) {
      const bool held = row["site"] < "S0004";
      for (const char* name : {"value", "total", "sulfate"}) {
        if (held && row.contains(name)) row[name] = fmt::format("{}", factor * number(row, name));
      }
      row["fold"] = held ? "a" : "";
      std::array<std::string, 2> lines;
      for (const auto& [name, text] : row) lines = {lines[0] + name + ",", lines[1] + text + ","};
      table += (table.empty() ? lines[0] + "x\n" : "") + lines[1] + "\n";
    }
    options.monitors = {folder.write("table.csv", table)};
    options.folds = "column:fold";
    validate(options, heard);
    std::string means;
    for (const Row& row : read_csv(folder / "run/predictions.csv")) means += row.at("mean") + " " + row.at("sd") + "\n";
    return means;
  };
  const std::string first = predictions_with(1);
  EXPECT_NE(first, "");
  EXPECT_EQ(predictions_with(3), first);
}

TEST_P(EveryPointModel, SweepsFromWarmStarts) {
  const std::map<std::string, std::string> varied{{"downscaler", "sigma2"},
                                                  {"kriging", "sigma"},
                                                  {"melding", "sigma"},
                                                  {"speciated", "tau2"},
                                                  {"deposition", "sigma2_epsilon"}};
  options.vary = {varied.at(GetParam()) + "=0.2;2"};
  options.folds = "site:2";
  sweep(options, heard);
  const auto rows = read_csv(folder / "run/sweep.csv");
  EXPECT_EQ(rows.at(1).at("reached_by"), "warm start");
  EXPECT_GT(number(rows[1], "interval_length"), number(rows[0], "interval_length"));
  EXPECT_TRUE(fs::exists(folder / "run/report.html"));
  EXPECT_EQ(read_config(folder / "run/best.toml").model, GetParam());
}

TEST_P(EveryPointModel, RefusesAnotherModelsFlag) {
  options.neighbours = 8;
  EXPECT_THAT([&] { fit(options, heard); }, Refuses("--neighbours", GetParam(), "gridded"));
}

class Downscaler : public PointFits {
 protected:
  /// Six sites on eight days, of which two are at one place. `cell` gives a row's last fields.
  Options table(const std::string& columns, const std::function<std::string(int, int)>& cell) {
    std::string text = "site,lon,lat,date,value,aod," + columns + "\n";
    for (int day = 1; day <= 8; ++day) {
      for (int site = 0; site < 6; ++site) {
        const double aod = 0.2 * std::sin(day * day + 2.0 * site) + 0.1;
        text += fmt::format("S{},{},{},2020-01-0{},{},{},{}\n", site, -84 + 0.2 * std::max(site, 1),
                            33 + 0.1 * (std::max(site, 1) % 3), day, 10 + 20 * aod + std::cos(7.0 * day * site),
                            day == 3 && site == 2 ? "" : fmt::format("{}", aod), cell(day, site));
      }
    }
    return {.model = "downscaler",
            .monitors = {folder.write("table.csv", text)},
            .proxy = "aod",
            .warmup = 20,
            .draws = 30,
            .out = folder / "run",
            .overwrite = true};
  }
};

TEST_F(Downscaler, RecoversWhatWasSimulatedAndCoversTheTruth) {
  const FitResult result = fit(simulate_into_data({.model = "downscaler", .size = {60, 30, 30}, .sites = 40}), heard);
  EXPECT_TRUE(result.converged);
  EXPECT_EQ(errors(result).size(), 14);
  EXPECT_THAT(errors(result), Each(Pair(testing::_, Lt(3.5))));
  EXPECT_NEAR(coverage(), 0.9, 0.04);
}

TEST_F(Downscaler, TakesSharedPlacesNegativeProxiesAndGapsInItsStride) {
  Options options =
      table("wind", [](int day, int site) { return day == 5 && site == 1 ? "" : std::to_string(day * site % 5); });
  options.covariates = options.slope_covariates = {"wind"};
  fit(options, heard);
  EXPECT_THAT(heard.notes, HasSubstr("1  no value of 'wind'"));
  predict(folder / "run", folder / "table.csv", {.out = folder / "predicted.csv"}, heard);
  for (const Row& row : read_csv(folder / "predicted.csv")) {
    EXPECT_EQ(row.at("mean").empty(), row.at("wind").empty());
    if (!row.at("wind").empty()) {
      EXPECT_EQ(row.at("without_proxy"), row.at("aod").empty() ? "1" : "0");
    }
  }
  EXPECT_THAT(
      [&] {
        predict(folder / "run", folder.write("bare.csv", "lon,lat,date,aod\n-84,33,2020-01-02,1\n"),
                {.out = folder / "none.csv"}, heard);
      },
      Refuses("bare.csv", "'wind'"));
}

TEST_F(Downscaler, NamesACovariateThatIsAbsentConstantOrCollinear) {
  Options options = table("flat,wind,twice", [](int day, int site) {
    return fmt::format("7,{},{}", day * site % 5, 1 + 2 * (day * site % 5));
  });
  for (const auto& [covariates, name, cause] :
       {std::tuple{std::vector<std::string>{"rain"}, "'rain'", "neither a column"},
        {{"wind", "flat"}, "'flat'", "the same at every"},
        {{"wind", "twice"}, "'twice'", "collinear"}}) {
    options.covariates = covariates;
    EXPECT_THAT([&] { fit(options, heard); }, Refuses(name, cause));
  }
}

TEST_F(Downscaler, FitsThePapersComparisonsWithTheirOwnParameters) {
  const auto parameters = [&](const std::function<void(Options&)>& change) {
    Options options = table("x", [](int, int) { return ""; });
    change(options);
    std::string names;
    for (const Estimate& estimate : fit(options, heard).estimates)
      names +=
          estimate.parameter.starts_with("no_proxy") || !std::isfinite(estimate.sd) ? "" : estimate.parameter + " ";
    return names;
  };
  EXPECT_EQ(parameters([](Options& options) {
              options.independent = {"space", "time"};
            }),
            "sigma2 tau2_0 tau2_1 c1_sq c2 c3_sq field_variance field_range gamma_0[constant] gamma_1[constant] ");
  EXPECT_EQ(parameters([](Options& options) { options.no_proxy = options.no_taper = options.no_daily_field = true; }),
            "sigma2 tau2_0 rho_0 theta_1 c1_sq gamma_0[constant] ");
  EXPECT_EQ(parameters([](Options& options) { options.from = options.to = "2020-01-02"; }),
            "sigma2 tau2_0 tau2_1 theta_1 theta_2 c1_sq c2 c3_sq field_variance field_range gamma_0[constant] "
            "gamma_1[constant] ");
}

using Kriging = PointFits;

TEST_F(Kriging, FlagsACorrectGridByChanceAloneAndFindsAPlantedError) {
  Options options;
  std::vector<double> flags;
  std::vector<double> shares;
  for (std::uint32_t seed = 1; seed <= 30; ++seed) {
    options = simulate_into_data({.model = "kriging", .seed = seed, .size = {1, 14, 14}, .sites = 150});
    options.level = 0.95;
    options.draws = options.warmup = 30;
    options.chains = 2;
    options.save_draws = 0;
    fit(options, heard);
    flags = values("run/surface.nc", "flagged");
    shares.push_back(1 - static_cast<double>(std::ranges::count(flags, 0)) / 196);
  }
  EXPECT_NEAR(mean_of(shares), 0.05, 0.015);
  RecordProperty("flagged", fmt::format("{:.4f}", mean_of(shares)));
  EXPECT_THAT(heard.notes, HasSubstr(fmt::format("{:.1f}% of the cells are flagged", 100 * shares.back())));

  const io::RunSurface surface(folder / "run/surface.nc");
  const auto grid = values("data/grid.nc", "pm25");
  const auto planted = [](int cell) { return cell % 14 < 5 && cell / 14 < 5; };
  std::string table = "Col,Row,Lon,Lat,Date,Conc\n";
  for (int cell = 0; cell < 196; ++cell)
    table +=
        fmt::format("{},{},{},{},2001-01-01,{}\n", cell % 14 + 1, cell / 14 + 1, surface.geometry.centres[cell].lon,
                    surface.geometry.centres[cell].lat, grid[cell] + (planted(cell) ? 2.5 : 0));
  options.grid = {folder.write("grid.csv", table)};
  options.variable.clear();
  fit(options, heard);
  flags = values("run/surface.nc", "flagged");
  std::array<std::vector<double>, 2> by_region;
  for (int cell = 0; cell < 196; ++cell) by_region.at(planted(cell) ? 1 : 0).push_back(flags[cell] > 0 ? 1 : 0);
  EXPECT_GT(mean_of(by_region[1]), 0.9);
  EXPECT_LT(mean_of(by_region[0]), 0.08);
}

TEST_F(Kriging, DoesNotDependOnTheUnits) {
  for (const char* model : {"kriging", "melding", "downscaler"}) {
    Options options =
        simulate_into_data({.model = model, .size = {model == std::string("downscaler") ? 8 : 1, 6, 6}, .sites = 30});
    options.draws = 400;
    options.grid_units = options.monitor_units = "ppb";
    fit(into(options, "ppb"), heard);
    std::string table = "site,lon,lat,date,value\n";
    for (const Row& row : read_csv(folder / "data/monitors.csv"))
      table += fmt::format("{},{},{},{},{}\n", row.at("site"), row.at("lon"), row.at("lat"), row.at("date"),
                           number(row, "value") / 1000);
    options.monitors = {folder.write("ppm.csv", table)};
    options.monitor_units = "ppm";
    fit(into(options, "ppm"), heard);
    const auto sds = values("ppb/surface.nc", "sd");
    for (const char* name : {"mean", "sd"}) {
      const auto large = values("ppb/surface.nc", name);
      const auto small = values("ppm/surface.nc", name);
      for (std::size_t i = 0; i < sds.size(); ++i)
        ASSERT_NEAR(1000 * small[i], large[i], 0.2 * sds[i]) << model << " " << name;
    }
  }
}

TEST_F(Kriging, MeldingRecoversASimulatedBias) {
  const FitResult result = fit(simulate_into_data({.model = "melding", .size = {1, 12, 12}, .sites = 80}), heard);
  EXPECT_TRUE(result.converged);
  EXPECT_EQ(errors(result).size(), 7);
  EXPECT_THAT(errors(result), Each(Pair(testing::_, Lt(3.5))));
  EXPECT_LT(std::ranges::find(result.estimates, "b", &Estimate::parameter)->sd, 0.1);
  EXPECT_THAT(heard.notes, HasSubstr("times the truth"));
}

TEST_F(Kriging, MeldingOffersACoarserGridPastItsLimit) {
  Options options = simulate_into_data({.model = "melding", .size = {1, 80, 90}, .sites = 20});
  EXPECT_THAT([&] { fit(options, heard); }, Refuses("7220", "--coarsen 2", "--bbox"));
  options.coarsen = 11;
  options.draws = 20;
  options.save_draws = 0;
  fit(options, heard);
  EXPECT_GT(coverage(), 0.7);
}

using Speciated = PointFits;

TEST_F(Speciated, RecoversWhatWasSimulatedAndKeepsItsConstraintsInEveryDraw) {
  const FitResult result = fit(simulate_into_data({.model = "speciated", .size = {7, 30, 30}, .sites = 250}), heard);
  EXPECT_TRUE(result.converged);
  std::vector<double> covered;
  for (const auto& [name, error] : errors(result)) covered.push_back(error < 1.96 ? 1 : 0);
  EXPECT_EQ(covered.size(), 4 * 6 + 13);
  EXPECT_GT(mean_of(covered), 0.8);
  EXPECT_NEAR(coverage(), 0.9, 0.06);
  std::vector<double> other = values("run/draws.nc", "concentration");
  std::vector<double> unexplained = values("run/surface.nc", "mean");
  std::vector<double> coverages;
  for (const std::string name : {"sulfate_", "nitrate_", "ammonium_", "soil_", "carbon_", "other_"}) {
    coverages.push_back(coverage(name));
    std::ranges::transform(unexplained, values("run/surface.nc", name + "mean"), unexplained.begin(), std::minus());
    if (name == "other_") continue;
    const auto draws = values("run/draws.nc", name + "concentration");
    EXPECT_GE(std::ranges::min(draws), 0);
    std::ranges::transform(other, draws, other.begin(), std::minus());
  }
  EXPECT_NEAR(mean_of(coverages), 0.9, 0.05);
  EXPECT_GT(std::ranges::min(other), -1e-4);
  EXPECT_THAT(unexplained, Each(testing::DoubleNear(0, 1e-3)));
  EXPECT_GT(std::ranges::count(values("run/draws.nc", "nitrate_concentration"), 0), 1000);
}

// A resumed chain has none of the precisions that an unbroken one keeps.
TEST_F(Speciated, ResumesALargeNetworkToTheSameNumbers) {
  Options options = simulate_into_data({.model = "speciated", .size = {7, 25, 25}, .sites = 510});
  options.dependence = {"sulfate", "ammonium"};
  options.chains = 1;
  options.warmup = options.save_draws = 0;
  options.draws = 8;
  fit(options, heard);
  const std::string whole = contents(folder / "run/surface.nc");
  options.draws = 4;
  fit(options, heard);
  resume(folder / "run", {.draws = 8}, heard);
  EXPECT_TRUE(contents(folder / "run/surface.nc") == whole);
}

TEST_F(Speciated, DerivesSpeciesFromTheirPartsAndCountsHowOftenTheyExceedTheTotal) {
  const auto csn = folder.write("csn.csv",
                                "site,lon,lat,date,total,SO4,nitrate,ammonium,oc,ec,al,si,ca,fe,ti\nA,-84,33,2005-01-"
                                "01,30,1,2,3,4,5,1,0.1,0.01,0.001,0.0001\nB,-83,34,2005-01-01,,2,,,,,,,,,\n");
  const auto improve =
      folder.write("rural.txt",
                   "SiteCode,Date,Latitude,Longitude,MF_Val,SO4f_Val,NO3f_Val,OCf_Val,ECf_Val,SOILf_Val\nC,01/01/"
                   "2005,35,-82,9,9.6,6.2,1,-999,0.5\nD,01/01/2005,36,-82,5,9.6,6.2,1,1,0.5\n");
  fit({.model = "speciated",
       .monitors = {csn, improve},
       .no_proxy = true,
       .dependence = {"sulfate", "ammonium"},
       .draws = 10,
       .out = folder / "run"},
      heard);
  std::map<std::string, double> read;
  for (const Row& row : read_csv(folder / "run/readings.csv"))
    read[row.at("network") + " " + row.at("site") + " " + row.at("quantity")] = number(row, "value");
  EXPECT_EQ(read.size(), 6 + 1 + 5 + 6);
  EXPECT_DOUBLE_EQ(read["csn A carbon"], 1.4 * 4 + 5);
  EXPECT_DOUBLE_EQ(read["csn A soil"], 2.2 + 0.249 + 0.0163 + 0.00242 + 0.000194);
  EXPECT_DOUBLE_EQ(read["IMPROVE C ammonium"], 1.8 + 3.6);
  EXPECT_THAT(heard.notes,
              HasSubstr("exceed the total in 1 of the 1 site-period that have them all (100.0%), in IMPROVE"));
  EXPECT_THAT(contents(folder / "run/summary.csv"),
              testing::AllOf(HasSubstr("tau2[IMPROVE:soil]"), HasSubstr("\ncoupling,")));
  EXPECT_THAT([&] { fit({.model = "speciated", .monitors = {csn}, .out = folder / "other"}, heard); },
              Refuses("model_total", "--no-proxy"));
}

using Deposition = PointFits;

TEST_F(Deposition, RecoversWhatWasSimulatedAndGivesKnownDrySitesNothing) {
  const FitResult result = fit(simulate_into_data({.model = "deposition", .size = {1, 40, 40}, .sites = 200}), heard);
  EXPECT_TRUE(result.converged);
  EXPECT_EQ(errors(result).size(), 18);
  EXPECT_THAT(errors(result), Each(Pair(testing::_, Lt(3.5))));
  EXPECT_NEAR(coverage(), 0.92, 0.05);
  std::vector<double> dry = values("data/truth.nc", "concentration");
  for (double& value : dry) value = value == 0 ? 1 : 0;
  EXPECT_NEAR(mean_of(values("run/surface.nc", "probability_of_zero")), mean_of(dry), 0.05);

  predict(folder / "run", folder / "data/monitors.csv", {.out = folder / "known.csv"}, heard);
  predict(folder / "run", folder / "data/monitors.csv", {.hide_precipitation = true, .out = folder / "hidden.csv"},
          heard);
  const auto hidden = read_csv(folder / "hidden.csv");
  int dry_sites = 0;
  for (std::size_t i = 0; const Row& row : read_csv(folder / "known.csv")) {
    const bool is_dry = number(row, "precipitation") == 0;
    dry_sites += is_dry ? 1 : 0;
    EXPECT_EQ(number(row, "probability_of_zero"), is_dry ? 1 : 0);
    for (const char* name : {"mean", "sd", "upper", "reading_upper"}) EXPECT_EQ(number(row, name) == 0, is_dry) << name;
    EXPECT_LT(number(hidden[i++], "probability_of_zero"), 1);
  }
  EXPECT_GT(dry_sites, 10);
}

TEST_F(Deposition, AddsPeriodsUpAndLearnsFromGauges) {
  // Deposition depends strongly on precipitation here, which is what gauges tell of.
  Options options =
      simulate_into_data({.model = "deposition", .priors = {"beta_1=fixed(2)"}, .size = {2, 12, 12}, .sites = 300});
  std::string monitors = "site,lon,lat,date,value,precipitation\n";
  std::string gauges = "site,lon,lat,date,precipitation\n";
  for (const Row& row : read_csv(folder / "data/monitors.csv")) {
    const std::string start = fmt::format("{},{},{},{},", row.at("site"), row.at("lon"), row.at("lat"), row.at("date"));
    if (row.at("site") < "S0080") monitors += start + row.at("value") + "," + row.at("precipitation") + "\n";
    if (row.at("site") >= "S0080") gauges += start + row.at("precipitation") + "\n";
  }
  options.monitors = {folder.write("monitors.csv", monitors)};
  options.draws = options.warmup = 40;
  options.chains = 2;
  fit(options, heard);
  const double alone = mean_of(values("run/surface.nc", "latent_sd"));
  options.gauges = {folder.write("gauges.csv", gauges)};
  fit(options, heard);
  EXPECT_LT(mean_of(values("run/surface.nc", "latent_sd")), 0.93 * alone);
  const auto means = values("run/surface.nc", "mean");
  const auto sds = values("run/surface.nc", "sd");
  EXPECT_NEAR(values("run/surface.nc", "cumulative_mean")[144] / (means[0] + means[144]), 1, 1e-5);
  EXPECT_NEAR(values("run/surface.nc", "cumulative_sd")[144] / std::hypot(sds[0], sds[144]), 1, 1e-5);
  exposure(folder / "run", {.period = "2d", .out = folder / "total.nc"}, heard);
  EXPECT_NEAR(mean_of(values("total.nc", "mean")) / mean_of(values("run/draws.nc", "concentration")), 2, 1e-4);

  options.period = "2d";
  fit(options, heard);
  const auto days = read_csv(folder / "monitors.csv");
  const auto second = std::ranges::find_if(days, [](const Row& row) { return row.at("date") == "2001-01-02"; });
  for (const char* name : {"value", "precipitation"})
    EXPECT_NEAR(number(read_csv(folder / "run/readings.csv")[0], name), number(days[0], name) + number(*second, name),
                1e-9);
  const auto grid = values("data/grid.nc", "pm25");
  EXPECT_NEAR(values("run/surface.nc", "proxy")[50], grid[50] + grid[194], 1e-5);
}

TEST_F(Deposition, TurnsNadpsWeeklyConcentrationsIntoDeposition) {
  Options options = simulate_into_data({.model = "deposition", .size = {7, 6, 6}, .sites = 3});
  std::string sites = "siteid,longitude,latitude\n";
  for (const Row& row : read_csv(folder / "data/monitors.csv"))
    sites += row.at("date") == "2001-01-01" ? row.at("site") + "," + row.at("lon") + "," + row.at("lat") + "\n" : "";
  options.site_list = {folder.write("sites.csv", sites)};
  options.monitors = {
      folder.write("ntn.csv",
                   "siteID,dateon,dateoff,flagSO4,SO4,ppt,subppt,invalcode\nS0000,2001-01-01,2001-01-08,,2,30,30,"
                   "\nS0001,2001-01-01,2001-01-08,,-9,0,0,\nS0002,2001-01-01,2001-01-08,,1,-7,-9,\n")};
  options.period = "week";
  options.grid_units = "kg/ha";
  options.draws = 10;
  fit(options, heard);
  std::vector<double> read;
  for (const Row& row : read_csv(folder / "run/readings.csv")) read.push_back(number(row, "value"));
  EXPECT_THAT(read, testing::Pointwise(testing::DoubleNear(1e-9), std::vector{0.6, 0.0, 0.00127}));
}

TEST(LatentLaw, WithZerosAgreesWithItsOwnQuantiles) {
  const LatentLaw law{Transform::log, 0.2, 0.6, 0.3};
  std::vector<double> quantiles(4000);
  for (std::size_t i = 0; i < quantiles.size(); ++i)
    quantiles[i] = law.at(normal_quantile((static_cast<double>(i) + 0.5) / 4000));
  EXPECT_EQ(std::ranges::count(quantiles, 0), 1200);
  EXPECT_NEAR(mean_of(quantiles), law.mean(), 1e-3);
  EXPECT_NEAR(mcmc::moments_of(quantiles).sd, law.sd(), 5e-3);
  for (const double value : {0.0, 1.5}) {
    double pinball = 0;
    for (std::size_t i = 0; i < quantiles.size(); ++i)
      pinball +=
          ((value < quantiles[i] ? 1 : 0) - (static_cast<double>(i) + 0.5) / 4000) * (quantiles[i] - value) / 2000;
    EXPECT_NEAR(law.crps(value), pinball, 1e-3);
  }
}

}  // namespace
}  // namespace aerofuse::test
