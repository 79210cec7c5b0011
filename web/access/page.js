// The page of a user's own access requests, and of those that they can answer.

import { show } from "../console/kit/view.js";
import { ownRequestsPage } from "../console/pages/access-requests.js";

show(ownRequestsPage);
