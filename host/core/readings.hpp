#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/grid.hpp"

namespace aerofuse {

struct Reading {
  int site = 0;  ///< in Readings::sites
  LonLat place;
  Period period;
  double value = 0;
  int label = 0;  ///< in Readings::labels
  Cell cell;      ///< the step, row and column, once it is paired
};

/// What became of a table's rows. Each is either kept or set aside under one reason.
struct Ledger {
  std::size_t rows = 0;
  std::map<std::string, std::size_t> set_aside;
  std::map<std::string, std::size_t> remarks;  ///< on rows that were kept
};

struct Readings {
  std::vector<std::string> sites;
  std::vector<std::string> labels{""};  ///< the values of the column that --folds names
  std::vector<Reading> rows;
  std::string units;
  bool eight_hour_maxima = false;
  Ledger ledger;

  /// Sets aside the rows for which `drop` is true.
  template <class Predicate>
  void set_aside(const std::string& reason, const Predicate& drop) {
    if (const std::size_t count = std::erase_if(rows, drop); count > 0) ledger.set_aside[reason] += count;
  }
};

/// Checked inputs on one timeline and in one unit, which is all that a model sees of the files.
struct Problem {
  Timeline timeline;
  Grid grid;  ///< no cells if none was given
  std::vector<Grid> covariates;
  Readings readings;

  [[nodiscard]] bool has_grid() const { return !grid.values.empty(); }
  [[nodiscard]] Shape shape() const {
    return {static_cast<int>(timeline.size()), grid.geometry.rows, grid.geometry.cols};
  }
};

}  // namespace aerofuse
