#include "io/run/memory_store.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/memory.hpp"

namespace aerofuse::io {
namespace {

class Sink final : public MapSink {
 public:
  explicit Sink(MemoryStore::Maps& maps) : maps_(maps) {}
  void write(int step, const std::vector<MapPlanes>& planes) override {
    const std::size_t cells = maps_.layout.geometry.centres.size();
    for (const MapPlanes& of : planes) {
      for (std::size_t first = 0; first < of.values.size(); first += cells)
        of.copy(first, 0, {&maps_.values.at(of.variable).at(step * of.values.size() + first), cells}, NAN);
    }
  }
  void close() override {}

 private:
  MemoryStore::Maps& maps_;
};

class View final : public StoredMaps {
 public:
  explicit View(const MemoryStore::Maps& maps) : maps_(maps) {
    for (const MapVariable& variable : maps.layout.variables) variables.push_back(variable.name);
    geometry = maps.layout.geometry;
    timeline = maps.layout.timeline;
    shape = {static_cast<int>(timeline.size()), geometry.rows, geometry.cols};
    draws = maps.layout.draws;
    units = maps.layout.variables.at(0).units;
  }

  void read(const std::string& variable, int step, int draw, std::span<float> plane) override {
    if (!maps_.values.contains(variable)) refuse("The run has no variable {}.", variable);
    std::copy_n(&maps_.values.at(variable).at(shape.index(step * std::max(draws, 1) + draw, 0, 0)), plane.size(),
                plane.begin());
  }

 private:
  const MemoryStore::Maps& maps_;
};

class MapSaver final : public Archive {
 public:
  [[nodiscard]] bool restoring() const override { return false; }
  void transfer(std::span<std::byte> bytes) override {
    saved.append(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  }

  std::string saved;
};

class MapRestorer final : public Archive {
 public:
  explicit MapRestorer(std::string_view saved) : left_(saved) {}
  [[nodiscard]] bool restoring() const override { return true; }
  void transfer(std::span<std::byte> bytes) override {
    if (bytes.size() > left_.size()) fail("a state in memory ends too early");
    left_.remove_prefix(left_.copy(reinterpret_cast<char*>(bytes.data()), bytes.size()));
  }

 private:
  std::string_view left_;
};

}  // namespace

void MemoryStore::add_text(std::string_view name, std::string text) {
  const std::scoped_lock lock(mutex_);
  bytes_[std::string(name)] = std::move(text);
}

std::unique_ptr<MapSink> MemoryStore::add_maps(std::string_view name, const MapLayout& layout, int /*threads*/) {
  const std::size_t size = layout.geometry.centres.size() * layout.timeline.size() * std::max(layout.draws, 1);
  require_memory(4.0 * static_cast<double>(size * layout.variables.size()), available_memory(), "Holding the maps",
                 "this machine");
  Maps& maps = maps_[std::string(name)] = {layout};
  for (const MapVariable& variable : layout.variables) maps.values[variable.name].assign(size, NAN);
  return std::make_unique<Sink>(maps);
}

void MemoryStore::add_state(std::string_view name, const std::function<void(Archive&)>& describe) {
  MapSaver saver;
  describe(saver);
  add_text(name, std::move(saver.saved));
}

void MemoryStore::add_posterior(const mcmc::Draws& draws, const Problem& /*problem*/) {
  for (const mcmc::Block& block : draws.blocks()) {
    for (int element = 0; element < block.size() && block.role == mcmc::Role::parameter; ++element)
      posterior_[block.element_name(element)] = draws.column(block.first + element);
  }
}

bool MemoryStore::has(std::string_view name) const { return bytes_.contains(name) || maps_.contains(name); }

std::string MemoryStore::text(std::string_view name) const { return bytes_.at(std::string(name)); }

const MemoryStore::Maps* MemoryStore::find_maps(std::string_view name) const {
  const auto found = maps_.find(name);
  return found == maps_.end() ? nullptr : &found->second;
}

std::unique_ptr<StoredMaps> MemoryStore::maps(std::string_view name) const {
  return std::make_unique<View>(maps_.at(std::string(name)));
}

void MemoryStore::restore(std::string_view name, const std::function<void(Archive&)>& describe) const {
  MapRestorer restorer(bytes_.at(std::string(name)));
  describe(restorer);
}

}  // namespace aerofuse::io
