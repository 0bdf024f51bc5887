#pragma once

// The columns that the point models read beside a reading's value.

#include <cstdint>

#include "data/inputs.hpp"
#include "io/tables/columns.hpp"
#include "io/tables/providers.hpp"

namespace aerofuse::io {

/// What NADP itself puts for a trace: half of a hundredth of an inch.
constexpr double trace_millimetres = 0.127;

struct Extras {
  enum class Kind : std::uint8_t { plain, species, with_precipitation, gauges };

  Kind kind = Kind::plain;
  std::vector<std::string> names;  ///< an empty one is never found
  std::size_t species = 0;         ///< the first of the names, any of which makes a row worth keeping
  int precipitation = -1;          ///< among the names
  int humidity = -1;               ///< likewise; under its usual name, any spelling will do
};

Extras extras_for(const data::Inputs& inputs, const std::vector<Feature>& columns);

/// Finds each extra in a table: as a column, under a network's own name for it, or as a sum of its parts.
class ExtraReader {
 public:
  ExtraReader(const Table& table, const Extras& extras, const Provider& provider);

  [[nodiscard]] bool has(std::size_t extra) const { return !formulas_[extra].empty(); }
  [[nodiscard]] std::vector<int> columns() const;
  /// Of the current row. NaN where missing.
  [[nodiscard]] std::vector<double> read(const FieldReader& fields) const;

 private:
  using Formula = std::vector<std::pair<int, double>>;

  const Table& table_;
  const Provider& provider_;
  std::vector<std::vector<Formula>> formulas_;  ///< by extra, the best first
};

}  // namespace aerofuse::io
