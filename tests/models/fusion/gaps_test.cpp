#include "models/fusion/likelihood/gaps.hpp"

#include <gtest/gtest.h>

namespace aerofuse::models::fusion {
namespace {

constexpr int side = 24;

float truth(int step, int row, int col) {
  return static_cast<float>(10 + 0.3 * col + (step % 3 - 1) * (2 + 0.2 * row) + (row == 12 && col == 12 ? 5 : 0));
}

/// Step 3 has a square cloud, and step 7 is all cloud.
Grid cloudy() {
  Grid grid{.geometry = {side, side}, .timeline = make_timeline(days_from(0, 29), "day")};
  for (int i = 0; i < 30 * side * side; ++i) {
    const Cell cell{i / (side * side), i / side % side, i % side};
    const bool cloud = cell.step == 7 || (cell.step == 3 && std::abs(cell.row - 12) < 6 && std::abs(cell.col - 12) < 6);
    grid.values.push_back(cloud ? NAN : truth(cell.step, cell.row, cell.col));
  }
  return grid;
}

TEST(FilledGrid, KeepsWhatIsSeenAndJoinsItWithoutAStep) {
  const Grid grid = cloudy();
  const FilledGrid filled(grid, 2);
  for (int cell = 0; cell < side * side; ++cell) {
    const Filled one = filled.at(3, cell);
    EXPECT_NEAR(one.value, truth(3, cell / side, cell % side), std::isnan(grid.plane(3)[cell]) ? 0.2 : 0) << cell;
    EXPECT_EQ(one.variance > 0, std::isnan(grid.plane(3)[cell]));
    EXPECT_NEAR(filled.at(7, cell).value, one.usual, 0.2);
  }
  EXPECT_GT(filled.at(3, 12 * side + 12).variance, 2 * filled.at(3, 7 * side + 12).variance);
  EXPECT_GT(filled.at(7, 0).variance, filled.at(3, 12 * side + 12).variance);
}

TEST(FilledColumn, TakesThePlacesLevelAndTheStepsDeparture) {
  std::vector<Reading> rows;
  for (int step = 0; step < 6; ++step) {
    for (int site = 0; site < 5; ++site)
      rows.push_back({.place = {-84 + 0.2 * site, 33},
                      .cell = {step},
                      .features = {(site + step) % 4 == 0 ? NAN : 10.0 * site + step * step}});
  }
  const FilledColumn column(rows, 0, 6);
  const std::vector<Filled> filled = column.at(rows);
  for (int i = 0; i < 30; ++i) {
    const int step = i / 5;
    EXPECT_NEAR(filled[i].value, 10 * (i % 5) + step * step, 0.01);
    EXPECT_EQ(filled[i].variance > 0, std::isnan(rows[i].features[0]));
  }
  // One value at a new place says how that place differs from site 0, whatever the step.
  const Reading home{.place = {-83, 34}, .cell = {5}, .features = {7 + 25}};
  EXPECT_NEAR(column.at({&home, 1})[0].usual - filled[0].usual, 7, 0.01);
}

}  // namespace
}  // namespace aerofuse::models::fusion
