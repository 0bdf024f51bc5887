#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

namespace aerofuse::backend {

/// An orthonormal basis of one axis. Whole, it is the sine basis (DST-I), which diagonalises Ls for 4 and 8 neighbours,
/// and nearly does for 12. In tiles it is the local sine basis of Coifman and Meyer (1991): each tile has its own
/// waves, under a bell that reaches half a tile beyond it. Its matrix is then banded, and serves for what is local.
class SineBasis {
 public:
  /// `tile` is even, or 0 for the whole axis. An axis of under three tiles is whole.
  explicit SineBasis(int size, int tile = 0)
      : size_(size), tile_(tile > 0 && size >= 3 * tile ? tile : size), tiles_((size + tile_ / 2) / tile_) {}

  struct Range {
    int first;
    int end;

    bool operator==(const Range&) const = default;
  };

  [[nodiscard]] int size() const { return size_; }

  /// A tile's modes have the indices of its positions, the longest wave first.
  [[nodiscard]] Range tile_of(int index) const {
    const int number = std::min(index / tile_, tiles_ - 1);
    return {number * tile_, number + 1 == tiles_ ? size_ : (number + 1) * tile_};
  }

  /// The positions outside which a mode is 0.
  [[nodiscard]] Range positions_of(int mode) const {
    const auto [first, end] = tile_of(mode);
    return {std::max(first - tile_ / 2, 0), std::min(end + tile_ / 2, size_)};
  }

  /// The modes that may not be 0 at a position.
  [[nodiscard]] Range modes_at(int position) const {
    return {tile_of(std::max(position - tile_ / 2, 0)).first, tile_of(position + tile_ / 2).end};
  }

  /// A wave is odd about the position before its tile. It is even about the tile's last position, or, in the last tile,
  /// odd about the one after it. Two tiles' waves are orthogonal where they overlap, since one is even and one is odd.
  [[nodiscard]] double operator()(int position, int mode) const {
    const auto [first, end] = tile_of(mode);
    const bool last = end == size_;
    const long length = end - first + (last ? 1 : 0);
    const long quarter_turns = (position - first + 1L) * (2 * (mode - first) + (last ? 2 : 1)) % (4 * length);
    const double bell = (first == 0 ? 1 : rise(position - first + 1)) * (last ? 1 : rise(end - 1 - position));
    return bell * std::sqrt(2 / static_cast<double>(length)) *
           std::sin(std::numbers::pi / 2 * static_cast<double>(quarter_turns) / static_cast<double>(length));
  }

  /// v' A v for a mode v, where A joins the positions that are one step apart, or two.
  struct Adjacency {
    double one = 0;
    double two = 0;
  };

  [[nodiscard]] Adjacency adjacency(int mode) const {
    Adjacency sums;
    double before = 0;
    double before_that = 0;
    for (auto [position, end] = positions_of(mode); position < end; ++position) {
      const double value = (*this)(position, mode);
      sums = {sums.one + 2 * value * before, sums.two + 2 * value * before_that};
      before_that = before;
      before = value;
    }
    return sums;
  }

 private:
  /// rise(x)^2 + rise(-x)^2 = 1
  [[nodiscard]] double rise(int past_cut) const {
    return std::sin(std::numbers::pi / 4 * (1 + std::clamp(2.0 * past_cut / tile_, -1.0, 1.0)));
  }

  int size_;
  int tile_;
  int tiles_;
};

/// v' Ls v for the product v of two axes' modes.
inline double mode_eigenvalue(int neighbours, SineBasis::Adjacency down, SineBasis::Adjacency across) {
  return neighbours - down.one - across.one - (neighbours >= 8 ? down.one * across.one : 0) -
         (neighbours == 12 ? down.two + across.two : 0);
}

/// (row mode, column mode)
inline std::vector<double> mode_eigenvalues(int neighbours, const SineBasis& down, const SineBasis& across) {
  std::vector<SineBasis::Adjacency> of_columns(across.size());
  for (int mode = 0; mode < across.size(); ++mode) of_columns[mode] = across.adjacency(mode);
  std::vector<double> eigenvalues;
  for (int mode = 0; mode < down.size(); ++mode) {
    const SineBasis::Adjacency of_row = down.adjacency(mode);
    for (const auto& of_column : of_columns) eigenvalues.push_back(mode_eigenvalue(neighbours, of_row, of_column));
  }
  return eigenvalues;
}

}  // namespace aerofuse::backend
