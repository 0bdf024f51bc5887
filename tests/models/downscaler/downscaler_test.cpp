#include <fmt/core.h>

#include <cmath>

#include "support/point_fits.hpp"

namespace aerofuse::test {
namespace {

using testing::Each;
using testing::HasSubstr;
using testing::Lt;
using testing::Pair;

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
  const Options simulation{.model = "downscaler", .size = {60, 30, 30}, .sites = 40};
  const FitResult result = fit(simulate_into_data(simulation), heard);
  EXPECT_TRUE(result.converged);
  EXPECT_EQ(errors(result).size(), 14);
  EXPECT_THAT(errors(result), Each(Pair(testing::_, Lt(3.5))));
  EXPECT_NEAR(mean_coverage(simulation), 0.9, 0.04);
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

TEST_F(Downscaler, ApproximatesItsDailyFieldWhereTheExactOneWouldBeSlow) {
  const auto used = [&](Options options, const std::vector<std::string>& asked) {
    options.warmup = 0;
    options.draws = 1;
    options.chains = 1;
    options.overwrite = true;
    options.grid = {};
    options.variable = {};
    options.no_proxy = true;
    if (!asked.empty()) options.model_flags["daily-field"] = asked;
    fit(options, heard);
    return read_config(options.out / "run.toml").model_flags.at("daily-field").at(0);
  };
  const Options small = simulate_into_data({.model = "downscaler", .size = {6, 10, 10}, .sites = 20});
  EXPECT_EQ(used(small, {}), "exact");
  EXPECT_THAT(heard.notes, testing::Not(HasSubstr("Vecchia")));
  EXPECT_EQ(used(small, {"vecchia"}), "vecchia");
  EXPECT_THAT(heard.notes, HasSubstr("--daily-field exact"));

  std::string text = "lon,lat,date,value\n";
  for (int day = 1; day <= 28; ++day) {
    for (int site = 0; site < 500; ++site) {
      if (site != day)
        text +=
            fmt::format("{},{},2020-01-{:02},{}\n", -100 + site % 25, 25 + site / 25, day, 9 + std::sin(site * day));
    }
  }
  EXPECT_EQ(used({.model = "downscaler", .monitors = {folder.write("irregular.csv", text)}, .out = folder / "run"}, {}),
            "vecchia");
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

using DownscalerSweep = PointFits;

TEST_F(DownscalerSweep, ReweightingGivesTheFallbackTheNewPriorToo) {
  Options options = simulate_into_data({.model = "downscaler", .size = {6, 8, 8}, .sites = 30});
  std::string table = "site,lon,lat,date,value,aod\n";
  for (int i = 0; const Row& row : read_csv(options.monitors[0])) {
    table += fmt::format("{},{},{},{},{},{}\n", row.at("site"), row.at("lon"), row.at("lat"), row.at("date"),
                         row.at("value"), i % 4 == 0 ? "" : std::to_string(i % 7));
    ++i;
  }
  options.grid.clear();
  options.variable.clear();
  options.monitors = {folder.write("cloudy.csv", table)};
  options.proxy = "aod";
  options.target_ess = 60;
  options.draws = 4000;
  // Six days say next to nothing beside so narrow a prior, so the posterior follows it.
  options.vary = {"rho_0=normal(0.5,0.02);normal(0.51,0.02)"};
  sweep(options, heard);
  const auto rows = read_csv(folder / "run/sweep.csv");
  ASSERT_EQ(rows[1].at("reached_by"), "reweighting");
  for (const char* name : {"rho_0_mean", "no_proxy_rho_0_mean"})
    EXPECT_NEAR(number(rows[1], name) - number(rows[0], name), 0.01, 0.003) << name;
}

}  // namespace
}  // namespace aerofuse::test
