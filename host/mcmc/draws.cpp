#include "mcmc/draws.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"

namespace aerofuse::mcmc {

int Block::size() const {
  int size = 1;
  for (const Dimension& dimension : dimensions) size *= dimension.size;
  return size;
}

std::string Block::element_name(int element) const {
  std::string indices;
  int stride = size();
  for (const Dimension& dimension : dimensions) {
    stride /= dimension.size;
    const int index = element / stride % dimension.size;
    indices +=
        (indices.empty() ? "[" : ",") + (dimension.labels.empty() ? std::to_string(index) : dimension.labels[index]);
  }
  return dimensions.empty() ? name : name + indices + "]";
}

Draws::Draws(std::vector<Block> blocks, int chains, std::filesystem::path scratch_folder)
    : blocks_(std::move(blocks)), chains_(chains), folder_(std::move(scratch_folder)) {
  std::erase_if(blocks_, [](const Block& block) { return block.size() == 0; });
  for (Block& block : blocks_) block.first = std::exchange(columns_, columns_ + block.size());
  page_draws_ = std::clamp((1 << 19) / columns_ / chains, 16, 1024);
  page_.resize(slot(columns_, 0));
}

const Block* Draws::find(std::string_view name) const {
  const auto found = std::ranges::find(blocks_, name, &Block::name);
  return found == blocks_.end() ? nullptr : &*found;
}

void Draws::set(int chain, int draw, std::span<const double> row) {
  for (int column = 0; column < columns_; ++column) page_[slot(column, chain) + draw % page_draws_] = row[column];
}

void Draws::commit(int count) {
  const bool page_is_full = count > count_ && count % page_draws_ == 0;
  if (page_is_full && folder_.empty()) {
    full_pages_.push_back(page_);
  } else if (page_is_full) {
    if (file_.descriptor() < 0) file_ = File::scratch(folder_);
    file_.write(sizeof(double) * page_.size() * (count / page_draws_ - 1), std::as_bytes(std::span(page_)));
  }
  count_ = count;
}

void Draws::read(int page, std::size_t offset, std::span<double> values) const {
  if (page == count_ / page_draws_) {
    std::copy_n(&page_[offset], values.size(), values.begin());
  } else if (folder_.empty()) {
    std::copy_n(&full_pages_[page][offset], values.size(), values.begin());
  } else {
    file_.read(sizeof(double) * (page_.size() * page + offset), std::as_writable_bytes(values));
  }
}

std::vector<double> Draws::slab(const Block& block, int first, int count) const {
  const auto elements = static_cast<std::size_t>(block.size());
  std::vector<double> values(elements * chains_ * count);
  std::vector<double> part(slot(block.size(), 0));
  for (int page = first / page_draws_; page * page_draws_ < first + count; ++page) {
    read(page, slot(block.first, 0), part);
    for (int element = 0; element < block.size(); ++element) {
      for (int chain = 0; chain < chains_; ++chain) {
        for (int draw = std::max(first, page * page_draws_); draw < std::min(first + count, (page + 1) * page_draws_);
             ++draw) {
          values[(static_cast<std::size_t>(chain) * count + draw - first) * elements + element] =
              part[slot(element, chain) + draw - static_cast<std::size_t>(page) * page_draws_];
        }
      }
    }
  }
  return values;
}

std::vector<double> Draws::column(int index) const { return slab({.first = index}, 0, count_); }

std::vector<double> Draws::column(std::string_view block, int element) const {
  const Block* found = find(block);
  if (found == nullptr) fail("there are no draws of {}", block);
  return column(found->first + element);
}

void Draws::archive(Archive& archive) {
  int total = count_;
  archive(total);
  std::vector<double> row(columns_);
  if (archive.restoring()) {
    count_ = 0;
    for (int draw = 0; draw < total; commit(++draw)) {
      for (int chain = 0; chain < chains_; ++chain) {
        std::ranges::fill(row, NAN);
        for (const Block& block : blocks_) {
          if (block.since_format <= archive.version()) archive.values(row.data() + block.first, block.size());
        }
        set(chain, draw, row);
      }
    }
    return;
  }
  // Saved as (draw, chain, column), which does not depend on the size of a page.
  for (int first = 0; first < total; first += page_draws_) {
    const int count = std::min(page_draws_, total - first);
    std::vector<double> values = slab({.dimensions = {{"", columns_}}}, first, count);
    for (int draw = 0; draw < count; ++draw) {
      for (int chain = 0; chain < chains_; ++chain)
        archive.values(&values[(static_cast<std::size_t>(chain) * count + draw) * columns_], columns_);
    }
  }
}

Moments moments_of(std::span<const double> values, std::span<const double> weights) {
  const auto weight = [&](std::size_t i) {
    return weights.empty() ? 1 / static_cast<double>(values.size()) : weights[i];
  };
  double shift = 0;
  double square = 0;
  for (std::size_t i = 0; i < values.size(); ++i) shift += weight(i) * (values[i] - values[0]);
  for (std::size_t i = 0; i < values.size(); ++i) square += weight(i) * std::pow(values[i] - values[0] - shift, 2);
  return {values[0] + shift, std::sqrt(square)};
}

}  // namespace aerofuse::mcmc
