#pragma once

#include "core/flags.hpp"
#include "io/run/store.hpp"
#include "models/description.hpp"

namespace aerofuse::workflow {

/// A finished run of a model that predicts from its stored states.
class StoredFit {
 public:
  /// `fitted` are the run's flags.
  StoredFit(const io::RunStore& run, const Flags& fitted, const runtime::Machine& machine,
            const std::function<void(Problem&)>& replace_sensors = {});
  StoredFit(const StoredFit&) = delete;
  StoredFit& operator=(const StoredFit&) = delete;
  ~StoredFit() = default;

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] models::Prediction& prediction() const { return *fit_; }

 private:
  Problem problem_;
  std::unique_ptr<models::Model> model_;
  std::unique_ptr<models::Prediction> fit_;
};

/// On the back end and the threads of `asked`, and with its sensors if it has any. The observer must outlive the
/// result.
std::unique_ptr<StoredFit> open_stored_fit(const io::RunStore& run, const Flags& fitted, const Flags& asked,
                                           Observer& observer);

/// The run of --parameters-from.
struct Lender {
  /// Refuses a run that cannot lend to these flags, and those that would have no effect.
  Lender(const Flags& flags, const runtime::Machine& machine);

  std::string name;
  std::unique_ptr<StoredFit> fit;
  bool converged = false;
  std::vector<std::pair<std::string, std::string>> tables;  ///< of its parameters, by file
};

}  // namespace aerofuse::workflow
