#pragma once

// What the kernels see of a lattice, and the calls that enqueue them. Arrays are (day, row, column), and an
// offset within a day fits in an int.

#include "backend/lattice.hpp"
#include "resources.cuh"

namespace aerofuse::cuda {

/// What changes from one pass to the next. It lies in device memory, so that a recorded graph can be used again.
struct Control {
  backend::SweepLaw law;
  backend::SpectralLaw from;
  backend::SpectralLaw to;
  backend::ModeMap map;
  std::uint32_t seed;
  std::uint32_t chain;
  std::uint32_t sweep;
  float moment_weight;
  backend::SumsFor sums_for;
  float* field;
  float* next;  ///< where a sweep or a proposal leaves its result
};

struct DeviceSurface {
  const float* splines;
  const float* covariates;
};

/// The weights of three splines in a row. Its alignment makes it one load.
struct alignas(16) Stencil {
  float weight[3];  // NOLINT(modernize-avoid-c-arrays)
  int first;
};

/// The spline surfaces that a sweep needs at one place.
struct alignas(16) Surfaces {
  float offset;
  float shift;
  float shift_beside;  ///< over the days on both sides, where those have yet to be drawn
  float unused;
};

struct alignas(8) Range {
  int first;
  int end;
};

struct Axis {
  int splines;
  const Stencil* stencils;  ///< by position
  const Range* supports;    ///< by spline: the positions whose stencils hold it
};

/// Rows that have the same three row splines.
struct Segment {
  Range rows;
  int first_spline;
};

/// Of `View::table` for one day. An axis with under three splines is filled out with zeros.
AEROFUSE_HOST_DEVICE int table_rows(int row_splines) { return row_splines < 3 ? 3 : row_splines; }

/// Rows of `View::partials` for each day and segment.
struct Partial {
  static constexpr int grid_splines = 3;  ///< after the first three slots of SumsLayout
  static constexpr int field_splines = 6;
  static constexpr int covariates = 9;  ///< three for each: grid, field and lagged
};

/// The lattice and one lane's memory.
struct View {
  Shape shape;
  int neighbours;
  Axis rows;
  Axis cols;
  backend::SumsLayout layout;
  Transform transform;
  float centre;

  const Segment* segments;
  int segment_count;
  const Range* segment_supports;  ///< by row spline
  const float* grid;
  const float* covariates;
  const backend::LatticeReading* readings;
  const int* row_start;
  const Cell* traced;
  int traced_count;

  const Control* control;
  const float* level;
  const float* imputed;
  DeviceSurface offset;
  DeviceSurface shift;
  Surfaces* table;  ///< (day, row spline, column): the splines with their column factor applied
  float* moments;
  float* partials;  ///< (day, segment, Partial, column)
  double* sums;
  double* log_jacobian;
  float* traced_values;
};

/// Of the block of a product that one block of threads makes.
constexpr int product_side = 64;

/// A basis as a factor of a product, and the terms that are not 0 for each block of the result.
struct BandedFactor {
  const float* matrix;
  const Range* bands;
};

/// The factors on either side of a day.
struct Transformation {
  BandedFactor left;
  BandedFactor right;
};

struct TransportView {
  Transformation to_modes;
  Transformation to_cells;
  const float* eigenvalues;
  float* residual;
  float* middle;  ///< the lane's second scratch array
  double* mode_logs;
};

/// Fills the table.
void enqueue_surfaces(const View& view, cudaStream_t stream);
/// next = the sweep of field
void enqueue_sweep(const View& view, cudaStream_t stream);
/// The sums and the traced cells of next.
void enqueue_sums(const View& view, cudaStream_t stream);
/// residual = DST(grid - offset)
void enqueue_residual(const View& view, const TransportView& transport, cudaStream_t stream);
/// next = the transport of field
void enqueue_transport(const View& view, const TransportView& transport, cudaStream_t stream);
/// Writes next, and leaves field alone.
void enqueue_floor(const View& view, backend::Floor floor, cudaStream_t stream);

}  // namespace aerofuse::cuda
