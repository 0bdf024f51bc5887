// The program with tests/toy linked in: a model that the rest of the code has never heard of.

#include "cli/program.hpp"

namespace aerofuse::test {
namespace {

using testing::HasSubstr;

constexpr const char* inputs = " --grid data/grid.nc --monitors data/monitors.csv ";

class Toy : public testing::Test {
 protected:
  void SetUp() override { succeed("simulate gridded --size 6,12,12 --out data"); }

  Outcome toy(const std::string& arguments) const { return Process(folder, arguments, {}, "aerofuse_with_toy").wait(); }

  std::string succeed(const std::string& arguments) const {
    const Outcome outcome = toy(arguments);
    EXPECT_EQ(outcome.status, 0) << arguments << "\n" << outcome.err;
    return outcome.out;
  }

  Folder folder;
};

TEST_F(Toy, HasHelpAndChecksItsFlag) {
  EXPECT_THAT(succeed("fit --help"), testing::AllOf(HasSubstr("toy"), HasSubstr("The toy's sd of a reading")));
  for (const std::string wrong : {"fit toy --noise-sd -1", "fit gridded --noise-sd 2"}) {
    const Outcome outcome = toy(wrong + inputs + "--out run");
    EXPECT_EQ(outcome.status, 2);
    EXPECT_THAT(outcome.err, HasSubstr("--noise-sd"));
  }
}

TEST_F(Toy, IsFittedResumedReportedAndPredictedFrom) {
  succeed(std::string("fit toy --noise-sd 3 --draws 400 --out whole") + inputs);
  succeed(std::string("fit toy --noise-sd 3 --draws 200 --out run") + inputs);
  succeed("resume run --draws 400");
  EXPECT_EQ(contents(folder / "run/summary.csv"), contents(folder / "whole/summary.csv"));
  EXPECT_THAT(contents(folder / "run/run.toml"), HasSubstr("noise-sd = 3"));
  EXPECT_THAT(test::report_data(folder / "run"), HasSubstr("Readings of the toy"));
  succeed("predict run --at data/monitors.csv --out predicted.csv");
  const auto row = read_csv(folder / "predicted.csv").at(0);
  EXPECT_NEAR(number(row, "reading_sd"), std::hypot(3, number(row, "sd")), 1e-4);
}

TEST_F(Toy, IsValidatedAndSwept) {
  succeed(std::string("validate toy --folds site:3 --out scores") + inputs);
  EXPECT_THAT(contents(folder / "scores/scores.csv"), HasSubstr("\ntoy,"));
  succeed(std::string("sweep toy --vary 'noise-sd=1;4' --out swept") + inputs);
  EXPECT_EQ(read_csv(folder / "swept/sweep.csv").at(1).at("noise-sd"), "4");
}

}  // namespace
}  // namespace aerofuse::test
