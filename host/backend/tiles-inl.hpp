// Cholesky's factor, by tiles that fit in registers. This file is included within a namespace that has `Real`, which is
// a float or a vector of them, and `inverse_root(x)`. So it has no guard. A factor's diagonal holds reciprocals.

/// `tile_side` rows of a matrix, of which only the columns from some point on need be there.
struct Rows {
  Real* first;
  int stride;

  [[nodiscard]] AEROFUSE_HOST_DEVICE Real& at(int row, int col) const { return first[row * stride + col]; }
};

/// Turns the tile of `own` at `col` from A into L, where `pivot` has that column's diagonal. The tiles to its left are
/// done, and before the column `from` one of the two has only zeros.
template <bool OnDiagonal>
AEROFUSE_HOST_DEVICE void factor_tile(Rows own, Rows pivot, int from, int col) {
  constexpr int side = backend::tile_side;
  Real sums[side][side];  // NOLINT(modernize-avoid-c-arrays)
  AEROFUSE_UNROLL
  for (int n = 0; n < side * side; ++n) {
    if (!OnDiagonal || n % side <= n / side) sums[n / side][n % side] = own.at(n / side, col + n % side);
  }
  for (int k = from; k < col; ++k) {
    AEROFUSE_UNROLL
    for (int n = 0; n < side * side; ++n) {
      const int i = n / side;
      const int j = n % side;
      if (!OnDiagonal || j <= i) sums[i][j] = sums[i][j] - own.at(i, k) * (OnDiagonal ? own : pivot).at(j, k);
    }
  }
  AEROFUSE_UNROLL
  for (int n = 0; n < side * side; ++n) {
    const int j = n / side;
    const int i = n % side;
    if (OnDiagonal && i < j) continue;
    AEROFUSE_UNROLL
    for (int k = 0; k < j; ++k) sums[i][j] = sums[i][j] - sums[i][k] * (OnDiagonal ? sums[j][k] : pivot.at(j, col + k));
    sums[i][j] =
        OnDiagonal && i == j ? inverse_root(sums[i][j]) : sums[i][j] * (OnDiagonal ? sums[j][j] : pivot.at(j, col + j));
  }
  AEROFUSE_UNROLL
  for (int n = 0; n < side * side; ++n) {
    if (!OnDiagonal || n % side <= n / side) own.at(n / side, col + n % side) = sums[n / side][n % side];
  }
}
