#pragma once

#include "io/run/store.hpp"

namespace aerofuse::io {

/// A run's results in memory.
class MemoryStore final : public RunStore {
 public:
  struct Maps {
    MapLayout layout;
    std::map<std::string, std::vector<float>> values;  ///< (step, draw, row, column)
  };

  void add_text(std::string_view name, std::string text) override;
  std::unique_ptr<MapSink> add_maps(std::string_view name, const MapLayout& layout, int threads) override;
  void add_state(std::string_view name, const std::function<void(Archive&)>& describe) override;
  void add_posterior(const mcmc::Draws& draws, const Problem& problem) override;

  [[nodiscard]] std::filesystem::path folder() const override { return {}; }
  [[nodiscard]] bool has(std::string_view name) const override;
  [[nodiscard]] std::string text(std::string_view name) const override;
  [[nodiscard]] std::unique_ptr<StoredMaps> maps(std::string_view name) const override;
  void restore(std::string_view name, const std::function<void(Archive&)>& describe) const override;

  /// Null if there are none of that name.
  [[nodiscard]] const Maps* find_maps(std::string_view name) const;
  /// Each parameter's draws, chain after chain, under its name in summary.csv.
  [[nodiscard]] const std::map<std::string, std::vector<double>>& posterior() const { return posterior_; }

 private:
  std::mutex mutex_;  ///< of `bytes_`, while results are added
  std::map<std::string, std::string, std::less<>> bytes_;
  std::map<std::string, Maps, std::less<>> maps_;
  std::map<std::string, std::vector<double>> posterior_;
};

}  // namespace aerofuse::io
