#pragma once

// Fitting, predicting and averaging with no file: arrays in, and arrays out. The numbers are those that the same data
// in files would give. NaN is a missing value, and a date is written as in "2004-06-30".

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "aerofuse/aerofuse.hpp"

namespace aerofuse::arrays {

/// Columns of numbers, by name.
using Columns = std::map<std::string, std::vector<double>>;

/// One variable of a model's or a satellite's output. Later releases add members, so set them by name.
struct Grid {
  std::string name;
  std::string units;
  int rows = 0;
  int cols = 0;
  /// In degrees: a longitude for each column and a latitude for each row, or else both for every cell's centre.
  std::vector<double> lon;
  std::vector<double> lat;
  std::vector<std::string> dates;  ///< a day for each step, rising; none if one step stands for every day
  std::vector<float> values;       ///< by step, then by row, then by column
};

/// Readings, or places at which to predict. A column that is not needed may be empty.
struct Table {
  std::vector<std::string> site;  ///< without it, each place is a site
  std::vector<double> lon;
  std::vector<double> lat;
  std::vector<std::string> date;
  std::vector<std::string> end;  ///< the last day of a sample of several days
  std::vector<double> value;
  std::string units;
  Columns columns;  ///< a proxy, covariates, precipitation or species, under the names that the options give
  std::vector<std::string> network;
};

struct Data {
  std::vector<Grid> grids;  ///< the one that `variable` names, and any covariates
  Table monitors;
  Table gauges;   ///< whose values are precipitation
  Table sensors;  ///< low-cost ones, with any relative humidity in the column "humidity"
};

struct Region {
  std::string name;
  std::vector<double> weights;  ///< for each cell: its area within the region, or its people there
};

/// A row for each region and period, with the columns of `aerofuse exposure`.
struct Exposure {
  std::vector<std::string> region;
  std::vector<std::string> start;
  std::vector<std::string> end;
  Columns columns;
};

/// A finished fit. Its copies share their results, which never change.
class Run {
 public:
  /// Fits `options.model`. Options that name files, or say how to read them, are refused.
  Run(const Data& data, const Options& options, Observer& observer);

  [[nodiscard]] const FitResult& result() const;
  /// Each parameter's draws, chain after chain.
  [[nodiscard]] const Columns& posterior() const;
  /// The surface's variables, such as "mean" and "sd"; none without a grid.
  [[nodiscard]] std::vector<std::string> variables() const;
  /// One of them, with the centres of its cells and the first day of each step.
  [[nodiscard]] Grid surface(const std::string& variable) const;

  /// The columns that `aerofuse predict` adds, with a value for each row. With no dates, or with `by` as "site", there
  /// is a value for each answer: "row" is its first row, and "start" and "end" are in days since 1970-01-01.
  [[nodiscard]] Columns predict(const Table& places, const Options& options, Observer& observer) const;
  /// With no regions, each cell is one, named by its number.
  [[nodiscard]] Exposure exposure(const std::vector<Region>& regions, const Options& options, Observer& observer) const;

 private:
  struct Results;
  std::shared_ptr<const Results> results_;
};

}  // namespace aerofuse::arrays
