#pragma once

// What dense algebra knows of the site effects. A large network is taken in overlapping patches, so no matrix has all
// its sites.

#include <functional>

#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

/// Up to so many sites, a network is one patch.
constexpr Index most_dense_sites = 1500;

class Patches {
 public:
  /// The design must outlive this.
  Patches(const Design& whole, int threads);

  [[nodiscard]] int count() const { return std::max(1, static_cast<int>(parts_.size())); }
  [[nodiscard]] bool is_whole() const { return parts_.empty(); }
  [[nodiscard]] const Design& design(int patch) const { return is_whole() ? whole_ : *parts_[patch].design; }
  /// The patch that has the site in its middle.
  [[nodiscard]] int of_site(int site) const { return is_whole() ? 0 : of_site_[site]; }
  [[nodiscard]] int site_in_whole(int patch, int site) const {
    return is_whole() ? site : design(patch).network.sites_in_whole[site];
  }
  /// One or more columns with a row for each reading, which each takes from its own site's patch.
  [[nodiscard]] Matrix by_reading(Index columns, int threads,
                                  const std::function<Matrix(const Design&)>& of_patch) const;

 private:
  struct Part {
    std::unique_ptr<Network> network;
    std::unique_ptr<Design> design;
  };

  const Design& whole_;
  std::vector<Part> parts_;
  std::vector<int> of_site_;
};

/// Halves the places across their longest way, again and again, until `is_small` holds of each part. That takes the
/// part, its middle and its radius in km.
std::vector<std::vector<int>> split_places(
    const Locations& places, std::vector<int> indices,
    const std::function<bool(std::span<const int>, const Location&, double)>& is_small);
/// Into parts of at most `size`.
std::vector<std::vector<int>> split_places(const Locations& places, std::size_t size);
Location middle_of(const Locations& places, std::span<const int> indices);

}  // namespace aerofuse::models::fusion
