#pragma once

#include <gtest/gtest.h>
#include <rapidcheck.h>
#include <rapidcheck/detail/TestListenerAdapter.h>

#include <sstream>

namespace aerofuse::test {

/// A RapidCheck property, on the same 300 cases in every run.
template <class Property>
void expect_property(const Property& property) {
  rc::detail::TestParams parameters;
  parameters.seed = 1;
  parameters.maxSuccess = 300;
  rc::detail::TestListenerAdapter listener;
  const auto result = rc::detail::checkTestable(property, rc::detail::TestMetadata(), parameters, listener);
  std::ostringstream message;
  rc::detail::printResultMessage(result, message);
  EXPECT_TRUE(result.template is<rc::detail::SuccessResult>()) << message.str();
}

}  // namespace aerofuse::test
