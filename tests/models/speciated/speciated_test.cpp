#include "support/point_fits.hpp"

namespace aerofuse::test {
namespace {

using testing::Each;
using testing::HasSubstr;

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

}  // namespace
}  // namespace aerofuse::test
