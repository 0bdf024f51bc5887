#pragma once

#include <algorithm>
#include <vector>

#include "core/archive.hpp"

namespace aerofuse::mcmc {

/// Evenly spaced draws of something large, from a chain whose length is not known in advance. When it is full, it
/// drops every other one and doubles the spacing, so it ends between half full and full.
template <class Item>
class Thinned {
 public:
  /// The capacity is made even.
  explicit Thinned(int capacity = 0) : capacity_(capacity + capacity % 2) {}

  /// `make` gives the item, and is called only if this draw is one to keep.
  template <class Make>
  void offer(int draw, const Make& make) {
    if (capacity_ == 0 || draw % spacing_ != 0) return;
    if (std::ssize(items_) == capacity_) {
      for (int i = 1; i < capacity_ / 2; ++i) items_[i] = std::move(items_[2 * i]);
      items_.resize(capacity_ / 2);
      spacing_ *= 2;
    }
    items_.push_back(make());
  }

  /// Item i is the chain's draw i times the spacing.
  [[nodiscard]] const std::vector<Item>& items() const { return items_; }
  [[nodiscard]] int spacing() const { return spacing_; }
  void archive(Archive& archive) { archive(capacity_, spacing_, items_); }

 private:
  int capacity_;
  int spacing_ = 1;
  std::vector<Item> items_;
};

/// `count` of the items of all the chains, as far apart as they can be. With weights, which are of all the draws chain
/// after chain, it is a systematic resample.
template <class Item>
std::vector<const Item*> spaced_out(const std::vector<Thinned<Item>>& chains, int count,
                                    std::span<const double> weights = {}) {
  std::vector<const Item*> all;
  std::vector<double> cumulative;
  for (std::size_t chain = 0; chain < chains.size(); ++chain) {
    for (std::size_t i = 0; i < chains[chain].items().size(); ++i) {
      all.push_back(&chains[chain].items()[i]);
      const double weight =
          weights.empty() ? 1 : weights[weights.size() / chains.size() * chain + i * chains[chain].spacing()];
      cumulative.push_back(weight + (cumulative.empty() ? 0 : cumulative.back()));
    }
  }
  std::vector<const Item*> chosen(std::min<std::size_t>(count, all.size()));
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    const double wanted = cumulative.back() * (static_cast<double>(k) + 0.5) / static_cast<double>(chosen.size());
    chosen[k] = all[std::ranges::lower_bound(cumulative, wanted) - cumulative.begin()];
  }
  return chosen;
}

}  // namespace aerofuse::mcmc
