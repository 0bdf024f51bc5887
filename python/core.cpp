// aerofuse._core: the program's commands, for the Python package. Words are bytes, since a path need not be Unicode.

#include <nanobind/nanobind.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <exception>

#include "cli/phase_meter.hpp"
#include "cli/program.hpp"
#include "cli/words.hpp"
#include "config/flags.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse {
namespace {

namespace nb = nanobind;

using Keywords = std::vector<std::pair<std::string, std::vector<nb::bytes>>>;

std::vector<std::string> strings_of(const std::vector<nb::bytes>& words) {
  std::vector<std::string> strings;
  strings.reserve(words.size());
  for (const nb::bytes& word : words) strings.emplace_back(word.c_str(), word.size());
  return strings;
}

nb::str text_of(std::string_view text) {
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

/// Passes on what it hears to a Python object. What Python raises, as on Ctrl-C, stops the work and is kept for later.
class Relay final : public Observer {
 public:
  explicit Relay(nb::handle listener) : listener_(listener) {}

  void note(std::string_view text) override {
    in_python([&] { listener_.attr("note")(text_of(text)); });
  }

  void warn(std::string_view text) override {
    in_python([&] { listener_.attr("warn")(text_of(text)); });
  }

  void progress(std::string_view phase, double done, double total) override {
    if (phase != phase_) {
      phase_ = phase;
      meter_ = {};
      in_phase_.lap();
    }
    meter_.update(done, total);
    if (!is_due(since_shown_)) return;
    in_python([&] { listener_.attr("progress")(phase_, meter_.share(), meter_.status(in_phase_.seconds())); });
  }

  bool stop_requested() override {
    if (!raised_ && is_due(since_asked_)) {
      in_python([] {
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
      });
    }
    return static_cast<bool>(raised_);
  }

  [[nodiscard]] const std::exception_ptr& raised() const { return raised_; }

 private:
  /// Taking the GIL from a busy thread costs milliseconds.
  static bool is_due(Stopwatch& since) { return since.seconds() >= 0.1 && since.lap() > 0; }

  void in_python(const std::function<void()>& work) {
    const nb::gil_scoped_acquire held;
    try {
      work();
    } catch (const nb::python_error&) {
      if (!raised_) raised_ = std::current_exception();
    }
  }

  nb::handle listener_;
  std::exception_ptr raised_;
  std::string phase_;
  cli::PhaseMeter meter_;
  Stopwatch in_phase_;
  Stopwatch since_shown_;
  Stopwatch since_asked_;
};

const config::Setting& setting_of(const cli::Command& command, const std::string& keyword) {
  const config::Setting* found = config::find_setting(keyword);
  if (found != nullptr && command.takes(found->name)) return *found;
  std::vector<std::string> names;
  for (const config::Setting& setting : config::settings()) {
    if (command.takes(setting.name)) std::ranges::replace(names.emplace_back(setting.name), '-', '_');
  }
  const std::string nearest = nearest_spelling(keyword, names);
  refuse("{} does not take {}.{} It takes: {}.", command.name, quoted_text(keyword),
         nearest.empty() ? "" : fmt::format(" Did you mean {}?", nearest), list_of(names));
}

cli::Words words_of(const cli::Command& command, const Keywords& keywords) {
  cli::Words words;
  for (const auto& [keyword, given] : keywords) {
    const std::vector<std::string> values = strings_of(given);
    const std::string joined = fmt::format("{}", fmt::join(values, ","));
    if (joined.find('\0') != std::string::npos) refuse("{} holds a NUL character. Take it out.", keyword);
    if (keyword == "at" && command.takes("at")) {
      words.call.points = joined;
    } else if (keyword == "config" && command.takes_config()) {
      words.config = joined;
    } else {
      const config::Setting& setting = setting_of(command, keyword);
      const bool several = setting.repeatable() || setting.takes_files();
      if (!words.flags.emplace(setting.name, several ? values : std::vector{joined}).second)
        refuse("{} is given twice, under two spellings. Give it once.", keyword);
    }
  }
  return words;
}

void call(const std::string& name, const std::vector<nb::bytes>& operands, const Keywords& keywords,
          nb::handle listener) {
  const std::vector<cli::Command> all = cli::commands();
  const auto command = std::ranges::find(all, name, &cli::Command::name);
  if (command == all.end() || (command->operand == cli::Operand::folder && operands.size() != 1))
    fail("there is no command {} with {}", name, count_of(operands.size(), "operand"));
  Relay relay(listener);
  try {
    cli::Words words = words_of(*command, keywords);
    words.call.operands = strings_of(operands);
    const nb::gil_scoped_release released;
    Operation operation(relay);
    command->run(cli::understand(*command, std::move(words)), operation);
  } catch (const Interrupted& stop) {
    listener.attr("stopped")(text_of(stop.what()));
    if (!relay.raised()) throw;
  } catch (const InputError& error) {
    if (!relay.raised()) listener.attr("refuse")(text_of(error.what()));
  } catch (const std::runtime_error& error) {
    if (!relay.raised()) listener.attr("fail")(text_of(error.what()));
  }
  if (relay.raised()) std::rethrow_exception(relay.raised());
}

int program(const std::vector<nb::bytes>& arguments) {
  std::vector<std::string> words = strings_of(arguments);
  std::vector<char*> pointers;
  pointers.reserve(words.size());
  for (std::string& word : words) pointers.push_back(word.data());
  return cli::run_program(static_cast<int>(pointers.size()), pointers.data());
}

}  // namespace
}  // namespace aerofuse

NB_MODULE(_core, module) {  // NOLINT: nanobind's macro
  using namespace aerofuse;
  module.def("call", &call);
  module.def("program", &program);
  module.def("version", &version);
  module.def("run_files", &workflow::run_files);
  module.def("takes_files", [](const std::string& keyword) {
    const config::Setting* setting = config::find_setting(keyword);
    return keyword == "at" || (setting != nullptr && setting->takes_files());
  });
}
