#pragma once

#include "aerofuse/arrays.hpp"
#include "data/settings.hpp"
#include "data/source.hpp"

namespace aerofuse::io {

/// A caller's table, checked, a row at a time.
class ArrayRows {
 public:
  /// Refuses columns of unequal lengths. The table must outlive this.
  ArrayRows(const arrays::Table& table, std::string name);

  [[nodiscard]] std::size_t size() const { return table_.lon.size(); }
  /// Each is empty if it is missing.
  [[nodiscard]] std::optional<LonLat> place(std::size_t row) const;
  [[nodiscard]] std::optional<Interval> period(std::size_t row) const;
  /// NaN if it is missing, as under a code such as -999.
  [[nodiscard]] double value(std::size_t row) const { return checked(table_.value[row], "value", row); }
  [[nodiscard]] std::vector<double> features(std::size_t row, const std::vector<Feature>& columns) const;

 private:
  [[nodiscard]] double checked(double number, const std::string& column, std::size_t row) const;

  const arrays::Table& table_;
  std::string name_;
};

/// A caller's arrays, which must outlive it.
class ArraySource final : public data::Source {
 public:
  ArraySource(const arrays::Data& arrays, data::ReadSettings settings)
      : arrays_(arrays), settings_(std::move(settings)) {}

  [[nodiscard]] bool has(data::Sheet sheet) const override;
  [[nodiscard]] std::string name_of(data::Sheet sheet) const override;
  Readings readings(data::Sheet sheet, const data::Inputs& inputs, const std::string& units) override;

  [[nodiscard]] bool has_grid() const override { return !arrays_.grids.empty(); }
  [[nodiscard]] bool has_variable(const std::string& name) const override;
  Grid grid(const std::string& name, std::optional<data::Daily> daily, Observer& observer) override;

 private:
  [[nodiscard]] const arrays::Table& table_of(data::Sheet sheet) const;

  const arrays::Data& arrays_;
  data::ReadSettings settings_;
};

}  // namespace aerofuse::io
