#include "cpu/reading_sums.hpp"

namespace aerofuse::cpu {

void add_reading_sums(const Pass& pass, int day) {
  const LatticeData& data = pass.data;
  const backend::LatticeSpec& spec = data.spec;
  const backend::SumsLayout layout = pass.sums.layout;
  double* out = pass.sums.on(day);
  const int* row_start = &data.observations.row_start[static_cast<std::size_t>(day) * spec.shape.rows];
  double square = 0;
  double total = 0;
  for (int i = row_start[0]; i < row_start[spec.shape.rows]; ++i) {
    const backend::LatticeReading& reading = data.observations.readings[i];
    const std::size_t index = data.start(day, reading.row) + data.position[reading.col];
    const double residual = reading.current(pass.means.imputed.data()) - level_at(pass, day, index) - pass.field[index];
    square += residual * residual;
    total += residual;
    if (pass.input.sums_for == backend::SumsFor::variances) continue;
    for (int k = 0; k < layout.covariates; ++k) {
      out[layout.reading_covariates() + k] += residual * data.covariates[k].data()[index];
    }
    if (pass.input.sums_for != backend::SumsFor::shift) continue;
    const auto& down = spec.row_splines.at[reading.row];
    const auto& across = spec.col_splines.at[reading.col];
    for (int j = 0; j < 3; ++j) {
      double* splines =
          out + layout.reading_splines() + static_cast<std::ptrdiff_t>(down.index[j]) * spec.col_splines.count;
      const double share = residual * down.weight[j];
      for (int k = 0; k < 3; ++k) splines[across.index[k]] += share * across.weight[k];
    }
  }
  out[backend::SumsLayout::reading_square] = square;
  out[backend::SumsLayout::reading_total] = total;
}

}  // namespace aerofuse::cpu
