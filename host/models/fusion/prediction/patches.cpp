#include "models/fusion/prediction/patches.hpp"

#include <numeric>

#include "core/parallel.hpp"

namespace aerofuse::models::fusion {

Location middle_of(const Locations& places, std::span<const int> indices) {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const int index : indices)
    sum += Eigen::Vector3d(places[index].centre.x, places[index].centre.y, places[index].centre.z);
  const Eigen::Vector3f mean = (sum / static_cast<double>(indices.size())).cast<float>();
  return {{mean.x(), mean.y(), mean.z()}};
}

std::vector<std::vector<int>> split_places(
    const Locations& places, std::vector<int> indices,
    const std::function<bool(std::span<const int>, const Location&, double)>& is_small) {
  std::vector<std::vector<int>> parts;
  for (std::vector<std::span<int>> pending{indices}; !pending.empty();) {
    const std::span<int> part = pending.back();
    pending.pop_back();
    const Location middle = middle_of(places, part);
    const auto offset = [&](int place) { return places[place].centre - middle.centre; };
    const backend::Vector3 axis =
        offset(std::ranges::max(part, {}, [&](int place) { return dot(offset(place), offset(place)); }));
    if (part.size() == 1 || is_small(part, middle, std::sqrt(dot(axis, axis)))) {
      std::ranges::sort(parts.emplace_back(part.begin(), part.end()));
      continue;
    }
    std::ranges::nth_element(part, part.begin() + std::ssize(part) / 2, {},
                             [&](int place) { return std::pair(dot(offset(place), axis), place); });
    pending.insert(pending.end(), {part.subspan(part.size() / 2), part.first(part.size() / 2)});
  }
  return parts;
}

std::vector<std::vector<int>> split_places(const Locations& places, std::size_t size) {
  std::vector<int> all(places.size());
  std::iota(all.begin(), all.end(), 0);
  return split_places(places, std::move(all),
                      [size](std::span<const int> part, const Location&, double) { return part.size() <= size; });
}

// A patch has its own sites, their neighbours, and the first few of all, which are spread over the whole.
Patches::Patches(const Design& whole, int threads) : whole_(whole) {
  constexpr std::size_t own_sites = 256;
  constexpr int spread_sites = 60;
  const Network& network = whole.network;
  if (network.site_count() <= most_dense_sites) return;
  const std::vector<std::vector<int>> middles = split_places(network.sites, own_sites);
  parts_.resize(middles.size());
  of_site_.resize(network.sites.size());
  run_tasks(count(), threads, [&](int patch) {
    std::vector<int> sites(spread_sites);
    std::iota(sites.begin(), sites.end(), 0);
    for (const int site : middles[patch]) {
      of_site_[site] = patch;
      std::ranges::copy(network.nearest(network.sites[site], 48), std::back_inserter(sites));
    }
    std::ranges::sort(sites);
    sites.erase(std::ranges::unique(sites).begin(), sites.end());
    parts_[patch].network = std::make_unique<Network>(network, std::move(sites), std::vector<bool>());
    parts_[patch].design = std::make_unique<Design>(whole, *parts_[patch].network);
  });
}

Matrix Patches::by_reading(Index columns, int threads, const std::function<Matrix(const Design&)>& of_patch) const {
  if (is_whole()) return of_patch(whole_);
  Matrix all(whole_.z.size(), columns);
  run_tasks(count(), threads, [&](int patch) {
    const Matrix found = of_patch(design(patch));
    for (Index row = 0; row < found.rows(); ++row) {
      const int in_whole = design(patch).network.rows_in_whole[row];
      if (of_site_[whole_.row(in_whole).site] == patch) all.row(in_whole) = found.row(row);
    }
  });
  return all;
}

}  // namespace aerofuse::models::fusion
